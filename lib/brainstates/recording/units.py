"""Units as files spell them."""

import re
from collections.abc import Iterable

MICROVOLTS = {"v": 1e6, "volt": 1e6, "volts": 1e6, "mv": 1e3, "uv": 1.0, "µv": 1.0, "nv": 1e-3}
# The micro sign in Unicode, in Shift JIS and DOS read as Latin-1, in UTF-8 read as Latin-1, and where it was lost.
MICRO = re.compile("^(?:micro|mic|mc|mu|μ|\x83ê|æ|âμ|î¼|\\?|\ufffd)(?=v)")
SENSOR_UNITS = re.compile(
    r"(?:°|º|â°|deg(?:rees?)?)[cf]?|c|celsius|%|percent|bpm|beats/min|/min|mmhg|cmh2o|mbar|kpa|[uμ]s|[uμ]?mho|"
    r"(?:micro)?siemens|k?ohms?|m?l/(?:s|min)|m?g|m/s\^?2|lux|db|aru"
)


def _plain(unit: str) -> str:
    return re.sub(r"[\s\0()\[\]_-]", "", unit.casefold())


def microvolts(unit: str) -> float | None:
    """How many µV one unit is; None if it is no voltage."""
    word = re.sub(r"volts?$", "v", MICRO.sub("u", _plain(unit)))
    return MICROVOLTS.get(re.sub(r"^(m|n)(?:illi|ano)", r"\1", word))


def of_another_sensor(unit: str) -> bool:
    """Whether it is that of a thermometer, an oximeter, a pressure gauge or the like."""
    return bool(SENSOR_UNITS.fullmatch(_plain(unit)))


def after_scaling(units: Iterable[str]) -> str:
    """What to call the values of some channels, once every voltage is in µV."""
    return " or ".join(sorted({"µV" if microvolts(unit) else "a.u." for unit in units}, reverse=True))
