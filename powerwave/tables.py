"""The result tables. What wasn't measured is left out: a whole column, or a blank cell."""

import numpy as np

from gasm.angular import has_boresight
from gasm.antenna import GASM
from gasm.arrays import Real
from gasm.directions import BORESIGHT
from gasm.errors import NotMeasuredError, PowerwaveError
from gasm.propagation import in_time
from gasm.scattering import chosen_pairs
from gasm.uncertainty import combined
from powerwave.csv_files import Table as Table
from powerwave.csv_files import write_csv as write_csv

_ELLIPSE_COLUMNS = {"axial_ratio": "axial_ratio_db", "tilt": "tilt_deg", "sense": "sense"}
_UNCERTAINTY_COLUMNS = {
    "realized_gain": "realized_gain_u_db",
    "gain": "gain_u_db",
    "h": "h_u_m",
    "phase": "h_phase_u_deg",
    "axial_ratio": "axial_ratio_u_db",
    "tilt": "tilt_u_deg",
    "rcs": "structural_rcs_u_db",
}


def has_pulse(antenna: GASM) -> bool:
    """Whether it has results in time, which take phase and a band."""
    return antenna.has_phase and antenna.frequency.size > 1


def frequency_table(antenna: GASM) -> Table:
    ahead, table = on_boresight(antenna), {"frequency_hz": antenna.frequency}
    if ahead.polarizations:
        table["realized_gain_dbi"] = ahead.realized_gain().values
        if ahead.has_reflection:
            table["gain_dbi"] = ahead.gain().values
        if ahead.has_phase:
            h = ahead.transfer_function().values
            table |= {"h_re_m": h.real, "h_im_m": h.imag}
    if "cross" in ahead.polarizations:
        ellipse = ahead.polarization_ellipse()
        table |= {column: ellipse[name].values for name, column in _ELLIPSE_COLUMNS.items()}
        if ahead.has_phase:
            cross = ahead.transfer_function("cross").values
            table |= {"h_cross_re_m": cross.real, "h_cross_im_m": cross.imag}
    if ahead.has_scattering:
        scattered = ahead.scattering_coefficient().values
        table |= {"structural_rcs_dbsm": ahead.rcs().values, "l_re_m": scattered.real, "l_im_m": scattered.imag}
    if ahead.error_terms:
        total = combined(ahead.budget())
        table |= {column: total[name] for name, column in _UNCERTAINTY_COLUMNS.items() if name in total}
    return table if len(table) > 1 else {}


def time_table(antenna: GASM) -> Table:
    ahead = on_boresight(antenna)
    if not (has_pulse(ahead) and (ahead.polarizations or ahead.has_scattering)):
        return {}
    first = ahead.impulse_response() if ahead.polarizations else ahead.scattering_impulse_response()
    time = first["time"].values
    table = {"time_s": time}
    if ahead.polarizations:
        table |= {"h_m_per_s": first.values, "f_per_s": ahead.transmitting_impulse_response(time=time).values}
    if ahead.has_scattering:
        table["l_m_per_s"] = ahead.scattering_impulse_response(time=time).values
    return table | time_errors(ahead, time)


def time_errors(ahead: GASM, time: Real) -> Table:
    """The standard uncertainties of the boresight h(t), F(t) and ℓ(t)."""
    terms, changes = ahead.error_terms, {}
    if terms and ahead.polarizations:
        changes["h_u_m_per_s"] = [(term, term.change[0]) for term in terms]
        changes["f_u_per_s"] = [(term, term.change[0] * ahead.reciprocity) for term in terms]
    if ahead.has_scattering and (echoes := [(term, term.scattering) for term in terms if term.scattering is not None]):
        changes["l_u_m_per_s"] = echoes
    return {column: in_time(ahead.frequency, each, time, ahead.window) for column, each in changes.items()}


def on_boresight(antenna: GASM) -> GASM:
    """What the tables and the report show: one port's boresight response, and co-polar backscatter there if known."""
    if len(antenna.h) > 1:
        raise PowerwaveError(
            f"{antenna.name} has {len(antenna.h)} ports, but tables and plots show one. Use it in Python."
        )
    if antenna.is_relative or not has_boresight(antenna.directions):
        ahead = antenna.changed(h=antenna.h[:, :1] * np.nan, directions=np.array([BORESIGHT]), is_relative=False)
    else:
        ahead = antenna.boresight()
    try:
        dyadic = chosen_pairs(antenna, BORESIGHT, None)
    except NotMeasuredError:
        return ahead.changed(dyadic=None)
    return ahead.changed(dyadic=None if np.isnan(dyadic.values[0, 0, 0, 0]) else dyadic)
