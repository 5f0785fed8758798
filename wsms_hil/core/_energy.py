"""The paper's power model, for devices near 300 GHz.

The paper gives the transmitter's figures only. The receiver is taken to draw the same: an LNA as an
amplifier, a divider as a combiner, an ADC as a DAC.
"""

_AMPLIFIER_W = 0.040
_COMBINER_W = 0.0066
_SHIFTER_W = 0.042
_RF_CHAIN_W = 0.026
_CONVERTER_W = 0.110
_BASEBAND_W = 0.200


def power_draw_w(antennas: int, chains: int, shifters_per_antenna: int, transmit_w: float) -> float:
    """What two like ends draw, with the power that is sent. `chains` is one end's."""
    combiner_w = _COMBINER_W if shifters_per_antenna > 1 else 0.0
    antenna_w = _AMPLIFIER_W + combiner_w + shifters_per_antenna * _SHIFTER_W
    return 2 * (antennas * antenna_w + chains * (_RF_CHAIN_W + _CONVERTER_W) + _BASEBAND_W) + transmit_w
