"""The standard dynamic models of PSS/E, under the names that they have in a DYR file."""

from collections.abc import Mapping
from types import MappingProxyType

from .compensator import CSVGN1
from .governors import GAST, HYGOV, IEEEG1, IEESGO, TGOV1
from .machines import GENCLS, GENROE, GENROU, GENSAE, GENSAL
from .record import DyrModel
from .rotating_exciters import ESAC1A, ESDC1A, ESDC2A, EXAC1, EXDC2, IEEET1, IEEEX1
from .stabilisers import IEEEST, PSS2A, PSS2B, ST2CUT, STAB1
from .static_exciters import ESST1A, ESST3A, ESST4B, EXST1, SCRX, SEXS

_MODELS: tuple[type[DyrModel], ...] = (
    *(GENCLS, GENROU, GENROE, GENSAL, GENSAE, CSVGN1),
    *(SEXS, SCRX, EXST1, ESST1A, ESST3A, ESST4B),
    *(IEEET1, IEEEX1, EXDC2, ESDC1A, ESDC2A, EXAC1, ESAC1A),
    *(TGOV1, GAST, HYGOV, IEEEG1, IEESGO),
    *(IEEEST, ST2CUT, STAB1, PSS2A, PSS2B),
)

DYR_MODELS: Mapping[str, type[DyrModel]] = MappingProxyType({m.__name__: m for m in _MODELS})
"""Every model that a DYR file may name. Its role is its base: `Machine`, `Exciter` and so on."""
