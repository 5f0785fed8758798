"""What the controller relies on in an `Instrument`."""

import json
from collections.abc import Callable, Iterator

import numpy as np
import pytest

from wsms_drivers import DeviceError, Instrument


class InstrumentContract:
    """A subclass whose name starts with `Test` supplies three fixtures.

    `make_driver` returns a new, unopened driver of one analyser each time it is called. `set_gain` makes
    what that analyser measures equal to a complex gain, or to its square in milliwatts. `absent_driver` is
    a driver whose analyser is not there.
    """

    frequency_hz = 300e9
    bandwidth_hz = 1e3
    tolerance = 1e-3
    """The largest error of a reading, as a share of it."""

    @pytest.fixture
    def driver(self, make_driver: Callable[[], Instrument]) -> Iterator[Instrument]:
        """An open and configured driver, whose analyser is put back afterwards."""
        driver = make_driver()
        driver.open()
        found = driver.snapshot()
        try:
            driver.configure(self.frequency_hz, self.bandwidth_hz)
            yield driver
            driver.restore(found)
        finally:
            driver.close()

    def test_it_identifies_itself_each_time_it_is_opened(self, make_driver: Callable[[], Instrument]) -> None:
        driver = make_driver()
        driver.close()
        first = driver.open()
        driver.close()
        again = driver.open()
        driver.close()
        driver.close()
        assert first.description
        assert again == first

    def test_an_absent_analyser_is_named(self, absent_driver: Instrument) -> None:
        with pytest.raises(DeviceError) as raised:
            absent_driver.open()
        absent_driver.close()
        assert absent_driver.address in str(raised.value)

    def test_a_closed_driver_refuses_to_read(self, make_driver: Callable[[], Instrument]) -> None:
        with pytest.raises(DeviceError):
            make_driver().read()

    def test_each_reading_is_fresh(self, driver: Instrument, set_gain: Callable[[complex], None]) -> None:
        for gain in (0.5, -0.02j, 0.03 + 0.04j):
            set_gain(gain)
            assert driver.read() == pytest.approx(gain if driver.coherent else abs(gain), rel=self.tolerance)

    def test_a_reading_integrates_for_at_least_the_inverse_bandwidth(self, driver: Instrument) -> None:
        assert driver.integration_s * self.bandwidth_hz > 0.5

    def test_a_sweep_passes_through_the_carrier_and_leaves_readings_right(
        self, driver: Instrument, set_gain: Callable[[complex], None]
    ) -> None:
        set_gain(0.1j)
        span = (0.99 * self.frequency_hz, 1.01 * self.frequency_hz, 11)
        if driver.coherent:
            points = driver.sweep(*span)
            assert points.shape == (11,)
            assert points[5] == pytest.approx(0.1j, rel=self.tolerance)
        else:
            with pytest.raises(DeviceError):
                driver.sweep(*span)
        assert abs(driver.read()) == pytest.approx(0.1, rel=self.tolerance)

    def test_a_sequence_has_its_points_or_is_refused(
        self, driver: Instrument, set_gain: Callable[[complex], None]
    ) -> None:
        if not driver.can_sequence:
            with pytest.raises(DeviceError):
                driver.start_sequence(10, 0.0)
            return
        for points, gain in ((40, 0.2), (40, -0.1j), (7, 0.3)):
            set_gain(gain)
            driver.start_sequence(points, 50e-6)
            np.testing.assert_allclose(driver.fetch_sequence(), np.full(points, gain), self.tolerance)
        assert driver.read() == pytest.approx(0.3, rel=self.tolerance)

    def test_another_process_can_put_the_settings_back(self, make_driver: Callable[[], Instrument]) -> None:
        killed, rescuer = make_driver(), make_driver()
        killed.open()
        found = killed.snapshot()
        assert killed.snapshot() == found
        killed.configure(self.frequency_hz, self.bandwidth_hz)
        killed.read()
        killed.close()
        rescuer.open()
        try:
            rescuer.restore(json.loads(json.dumps(found)))
            assert rescuer.snapshot() == found
        finally:
            rescuer.close()
