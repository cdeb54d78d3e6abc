"""AEMO's trade types, and the services that they stand for."""

from nemclear.clearing.case import ENERGY
from nemclear.clients.aemo.nemde.elements import Element

# Each FCAS trade type's service, and the prefix of its attributes in the solution.
FCAS_TRADE_TYPES = {
    "R1SE": ("raise_1s", "R1"),
    "R6SE": ("raise_6s", "R6"),
    "R60S": ("raise_60s", "R60"),
    "R5MI": ("raise_5min", "R5"),
    "R5RE": ("raise_reg", "R5Reg"),
    "L1SE": ("lower_1s", "L1"),
    "L6SE": ("lower_6s", "L6"),
    "L60S": ("lower_60s", "L60"),
    "L5MI": ("lower_5min", "L5"),
    "L5RE": ("lower_reg", "L5Reg"),
}
ENERGY_TRADE_TYPE_BY_KIND = {
    "generator": "ENOF",
    "load": "LDOF",
    "battery": "BDOF",
    "demand_response": "DROF",
}

SERVICE_BY_TRADE_TYPE = dict.fromkeys(ENERGY_TRADE_TYPE_BY_KIND.values(), ENERGY) | {
    trade_type: service for trade_type, (service, _) in FCAS_TRADE_TYPES.items()
}


def get_trade_type(element: Element) -> str:
    return element.get_text("TradeType").upper()
