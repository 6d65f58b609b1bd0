# Where each data set is, whom to credit, and a study to run. <name>.txt has its files' checksums.

arithmetic:
  title: 14 adults at rest and during mental subtraction, 19 channels
  url: https://physionet.org/files/eegmat/1.0.0/
  credit: 'These are 14 of the 36 subjects of "EEG During Mental Arithmetic Tasks" 1.0.0 on PhysioNet,
    by Igor Zyma, Sergii Tukaev and Ivan Seleznov, who also assigned the groups. Licence: Open
    Data Commons Attribution.'
  overrides:
  - +experiment=asd_coherence
  - band=alpha
  - data.pattern=SUBJECT_CONDITION.edf
  - data.conditions={rest:1,task:2}
  - data.group_column=count_quality
  table: subject-info.csv

eyes:
  title: 2 adults with eyes open and closed, 64 channels
  url: https://physionet.org/files/eegmmidb/1.0.0/
  credit: 'These are runs 1 and 2 of subjects 1 and 3 of the "EEG Motor Movement/Imagery Dataset"
    1.0.0 on PhysioNet, which Gerwin Schalk and colleagues recorded with BCI2000 at the Wadsworth
    Center. Licence: Open Data Commons Attribution.'
  overrides:
  - +experiment=asd_coherence
  - band=alpha
  - data.pattern=SUBJECT_CONDITION.edf
  - preprocess.reject_uv=null
  - features=[spectral]
  - classifier=none

flicker:
  title: 12 adults who watch lights flicker at 13, 17 and 21 Hz, 8 channels
  url: https://raw.githubusercontent.com/sylvchev/dataset-ssvep-exoskeleton/faf331c1707135a62fcf08db6575d1553c56e196/
  credit: 'This is one session from each subject of "SSVEP exoskeleton", by Emmanuel Kalunga,
    Sylvain Chevallier and Quentin Barthélemy (Kalunga et al. 2016, Neurocomputing 191). Licence:
    CC0.'
  overrides:
  - +experiment=asd_coherence
  - data.pattern=SUBJECT/*_raw.fif
  - data.conditions={rest:1,hz13:2,hz21:3,hz17:4}
  - data.unit=mV
  - preprocess.epochs=events
  - preprocess.tmin=2
  - preprocess.tmax=5
  - band.low=16
  - band.high=18
  - classifier=none
