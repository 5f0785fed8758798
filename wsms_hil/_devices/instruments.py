"""The drivers of a bench's analyser and switches. Making one does no I/O."""

from wsms_drivers import DeviceError, Instrument, Observer, Selector
from wsms_drivers._plugins import find_plugin
from wsms_drivers.instruments import InstrumentOptions, ScpiInstrument, ScpiSwitch, SwitchOptions
from wsms_hil._bench import End
from wsms_hil._bench.instrument import MODELS, PLUGIN_GROUP, InstrumentSettings, SwitchSettings
from wsms_hil._errors import InputError


def make_instrument(settings: InstrumentSettings, observer: Observer) -> Instrument:
    if settings.resource is None:
        raise InputError("instrument.resource is missing")
    options = InstrumentOptions(
        resource=settings.resource,
        model=settings.model,
        timeout_s=settings.timeout_s,
        trigger=settings.trigger,
        parameter=settings.parameter,
        channel=settings.channel,
        multiplier=settings.multiplier,
        sweep_time_s=settings.sweep_time_s,
        visa=settings.visa,
    )
    if settings.model in MODELS:
        return ScpiInstrument(options, observer)
    factory = find_plugin(PLUGIN_GROUP, settings.model)
    try:
        instrument: Instrument = factory(options, observer)
    except Exception as error:
        raise DeviceError(f"{settings.resource}: the driver {settings.model!r} failed: {error}") from error
    return instrument


def make_switch(end: End, name: str, observer: Observer) -> Selector:
    """The switch's positions are the end's chains."""
    settings = end.routing
    if not isinstance(settings, SwitchSettings) or settings.resource is None:
        raise InputError(f"{name}.routing.switch.resource is missing")
    options = SwitchOptions(
        resource=settings.resource,
        ports=settings.port_names(end.chain_count),
        select=settings.select,
        release=settings.release,
        confirm=settings.confirm,
        settling_s=settings.settling_s,
        timeout_s=settings.timeout_s,
        visa=settings.visa,
    )
    return ScpiSwitch(options, observer)
