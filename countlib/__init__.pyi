from . import datasets as datasets
from . import edarma as edarma
from . import latent as latent
from . import montecarlo as montecarlo
from .core.errors import ConvergenceWarning as ConvergenceWarning
from .core.errors import CountlibWarning as CountlibWarning
from .core.errors import DataError as DataError
from .core.errors import DataUnavailableError as DataUnavailableError
from .core.errors import EstimationWarning as EstimationWarning
from .core.errors import ReplicationWarning as ReplicationWarning
from .edarma import EDARMA as EDARMA
from .latent import LatentPoisson as LatentPoisson

__version__: str
