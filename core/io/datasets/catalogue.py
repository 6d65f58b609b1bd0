"""The public data sets: where they are, whom to credit, and a study to run on each."""

from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple


class RemoteFile(NamedTuple):
    """A file's SHA-256, its path below the data set's address, and its name on disk."""

    checksum: str
    remote: str
    local: str


@dataclass(frozen=True)
class PublicSet:
    """`table` is checked against the source's own SHA256SUMS.txt, and all else against ours."""

    name: str
    title: str
    url: str
    credit: str
    overrides: tuple[str, ...]
    table: str | None = None

    def files(self) -> list[RemoteFile]:
        registry = resources.files(__package__).joinpath(f"{self.name}.txt")
        lines = map(str.split, registry.read_text(encoding="utf-8").splitlines())
        return [RemoteFile(checksum, names[0], names[-1]) for checksum, *names in lines]


_ALL = (
    PublicSet(
        "arithmetic",
        "14 adults at rest and during mental subtraction, 19 channels",
        "https://physionet.org/files/eegmat/1.0.0/",
        'These are 14 of the 36 subjects of "EEG During Mental Arithmetic Tasks" 1.0.0 on '
        "PhysioNet, by Igor Zyma, Sergii Tukaev and Ivan Seleznov, who also assigned the groups. "
        "Licence: Open Data Commons Attribution.",
        (
            "+experiment=asd_coherence",
            "band=alpha",
            "data.pattern=SUBJECT_CONDITION.edf",
            "data.conditions={rest:1,task:2}",
            "data.group_column=count_quality",
        ),
        table="subject-info.csv",
    ),
    PublicSet(
        "eyes",
        "2 adults with eyes open and closed, 64 channels",
        "https://physionet.org/files/eegmmidb/1.0.0/",
        'These are runs 1 and 2 of subjects 1 and 3 of the "EEG Motor Movement/Imagery Dataset" '
        "1.0.0 on PhysioNet, which Gerwin Schalk and colleagues recorded with BCI2000 at the "
        "Wadsworth Center. Licence: Open Data Commons Attribution.",
        (
            "+experiment=asd_coherence",
            "band=alpha",
            "data.pattern=SUBJECT_CONDITION.edf",
            "preprocess.reject_uv=null",
            "features=[spectral]",
            "classifier=none",
        ),
    ),
    PublicSet(
        "flicker",
        "12 adults who watch lights flicker at 13, 17 and 21 Hz, 8 channels",
        "https://raw.githubusercontent.com/sylvchev/dataset-ssvep-exoskeleton/"
        "faf331c1707135a62fcf08db6575d1553c56e196/",
        'This is one session from each subject of "SSVEP exoskeleton", by Emmanuel Kalunga, '
        "Sylvain Chevallier and Quentin Barthélemy (Kalunga et al. 2016, Neurocomputing 191). "
        "Licence: CC0.",
        (
            "+experiment=asd_coherence",
            "data.pattern=SUBJECT/*_raw.fif",
            "data.conditions={rest:1,hz13:2,hz21:3,hz17:4}",
            "data.unit=mV",
            "preprocess.epochs=events",
            "preprocess.tmin=2",
            "preprocess.tmax=5",
            "band.low=16",
            "band.high=18",
            "classifier=none",
        ),
    ),
)
DATASETS = {each.name: each for each in _ALL}
