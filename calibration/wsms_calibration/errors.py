"""Why a calibration or a measurement gives no answer."""


class UntrustedError(Exception):
    """The readings cannot be trusted. The message gives the likely cause and what to check."""


class TooSlowError(Exception):
    """The target would take unreasonably long to reach. The message gives settings that would do."""
