from .analysis import check_analysis as check_analysis
from .classifier import check_classifier as check_classifier
from .features import check_features as check_features
from .finder import check_state_finder as check_state_finder
from .measure import check_measure as check_measure
from .reader import check_reader as check_reader
from .step import check_step as check_step
from .transform import check_transform as check_transform
