"""The profile of a SunSpec device."""

from collections.abc import Hashable

from gridhelm.drivers.device import DeviceSpec, Role
from gridhelm.drivers.modbus.profile import ModbusProfile
from gridhelm.drivers.sunspec.options import SunSpecOptions


class SunSpecProfile(ModbusProfile):
    """A Modbus profile for a device whose registers are discovered from its SunSpec models.

    A role with a `[[use]]` is controlled through the vendor's registers, and read from them as far as that table says.
    """

    device_keys = (*ModbusProfile.device_keys, "base", "meter", "inverter")
    discovers_registers = True

    sunspec: SunSpecOptions = SunSpecOptions()

    def reads(self, role: Role) -> bool:
        return role is not Role.LIMIT

    def controls(self, role: Role) -> bool:
        """Return whether the role is controlled. SunSpec has no load switch, and no start request that expires."""
        return super().controls(role) if self.use(role) else role.is_inverter

    def reads_chain(self, role: Role) -> bool:
        """Return whether this role's power is read from the SunSpec models."""
        use = self.use(role)
        return not (use and use.read.power_w)

    def power_source(self, spec: DeviceSpec) -> Hashable:
        if not self.reads_chain(spec.role):
            return super().power_source(spec)
        if not spec.role.is_source:
            return "meter", spec.settings.meter or self.sunspec.meter
        from_modules = spec.role is Role.BATTERY and self.sunspec.charge_module
        return "modules" if from_modules else "inverter", spec.settings.inverter or 1
