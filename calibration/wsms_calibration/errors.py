"""Why a calibration or a measurement gives no answer."""


class UntrustedError(Exception):
    """The readings cannot be trusted. The message gives the likely cause and what to check."""


class TooSlowError(Exception):
    """The target would take unreasonably long to reach. The message gives settings that would do."""


NO_SIGNAL = (
    "Check that the source and the extenders are on, that the instrument measures the right parameter, "
    "that the ends face each other with nothing in the beam, and that the boards drive the chains. "
    "A lower instrument.bandwidth lowers the noise."
)
