"""The emulator of each kind of controller."""

from pkgutil import resolve_name

from rootloop.core.errors import RootloopError
from rootloop.devices.drivers.kinds import find_kind, profile_of
from rootloop.devices.emulators.firmware import EmulatedFirmware

_BUILT_IN = {
    "tclab": "tclab:TclabFirmware",
    "sun-tc10": "sun.tc10:Tc10Firmware",
    "sun-pc1000": "sun.tc10:Pc1000Firmware",
    "sun-tc01": "sun.tc01:Tc01Firmware",
    "lakeshore-331": "lakeshore:Model331Firmware",
    "lakeshore-335": "lakeshore:Model335Firmware",
    "marlin": "marlin:MarlinFirmware",
    "julabo": "baths.julabo:JulaboFirmware",
    "lauda": "baths.lauda:LaudaFirmware",
}
_PROTOCOLS = {"modbus": "modbus:ModbusFirmware", "text": "text:TextFirmware"}


def make_firmware(kind: str) -> EmulatedFirmware:
    if file := profile_of(kind):
        firmware: EmulatedFirmware = resolve_name(f"{__package__}.{_PROTOCOLS[file.protocol]}")(file)
    elif kind in _BUILT_IN:
        firmware = resolve_name(f"{__package__}.{_BUILT_IN[kind]}")()
    else:
        raise RootloopError(f"there is no emulator for {find_kind(kind).title}")
    return firmware
