from ._version import __version__ as __version__
from .data import datasets as datasets
from .data.errors import InputError as InputError
from .data.errors import ResultWarning as ResultWarning
from .data.reading import read_counts as read_counts
