from .results import check_analysis as check_analysis
from .results import check_classifier as check_classifier
from .results import check_features as check_features
from .results import check_state_finder as check_state_finder
from .signals import check_measure as check_measure
from .signals import check_reader as check_reader
from .signals import check_step as check_step
from .signals import check_transform as check_transform
