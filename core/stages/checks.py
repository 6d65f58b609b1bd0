"""The `checks` section of the settings, which several stages follow."""

from core.contract.section import Section


class ChecksSettings(Section):
    enabled: bool = True
