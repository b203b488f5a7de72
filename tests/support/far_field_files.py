"""A short dipole along the model's z axis, in closed form, written as each simulator writes its far field."""

import io

import h5py
import numpy as np

from models import Z0, C, gaussian_spectrum

F = np.array([0.9e9, 1.0e9, 1.1e9])
HEIGHT, CAPACITANCE = 0.02, 2e-12
THETA, PHI = np.arange(0, 181, 15.0), np.arange(0, 361, 45.0)


def impedance(f):
    return Z0 * (2 * np.pi * f * HEIGHT / C) ** 2 / (6 * np.pi) + 1 / (2j * np.pi * f * CAPACITANCE)


def current(f):
    """In peak amperes, from 10 V peak behind 50 Ω, which is 0.25 W incident."""
    return 10 / (impedance(f) + 50)


def accepted(f):
    return abs(current(f)) ** 2 * impedance(f).real / 2


def r_times_e(f, theta):
    return 1j * Z0 * f / (2 * C) * HEIGHT * current(f) * np.sin(np.radians(theta))


def lines(rows):
    return "".join(" ".join(f"{value:.8e}" for value in row) + "\n" for row in rows)


def parts(value):
    return value.real, value.imag


def cst(frequencies=F, z_axis="0 0 1", x_axis="1 0 0"):
    text = "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
    text += f"// #Frequencies\n{len(frequencies)}\n"
    text += f"\n// Position\n0 0 0\n\n// zAxis\n{z_axis}\n\n// xAxis\n{x_axis}\n\n"
    text += "// Radiated/Accepted/Stimulated Power , Frequency\n"
    text += "".join(f"{accepted(f):e}\n{accepted(f):e}\n0.25\n{f:e}\n\n" for f in frequencies)
    for f in frequencies:
        text += f"// >> Total #phi samples, total #theta samples\n{PHI.size} {THETA.size}\n\n"
        text += "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
        text += lines((p, t, *parts(r_times_e(f, t)), 0, 0) for p in PHI for t in THETA)
    return text.encode()


def hfss(frequencies=F):
    """With θ running through negative angles."""
    text = f"-180 180 25\n0 180 9\nFrequencies {len(frequencies)}\n"
    for f in frequencies:
        text += f"Frequency {f:e}\n"
        text += lines((*parts(r_times_e(f, t)), 0, 0) for t in range(-180, 181, 15) for _ in range(9))
    return text.encode()


def feko(frequencies=F, result="Gain", request="sphere", scale=1):
    text = "##File Type: Far field\n##File Format: 7\n** A comment\n"
    for f in frequencies:
        text += f"\n#Request Name: {request}\n#Frequency: {f:E}\n#Coordinate System: Spherical\n"
        text += f"#No. of Theta Samples: {THETA.size}\n#No. of Phi Samples: {PHI.size}\n#Result Type: {result}\n"
        text += '#No. of Header Lines: 1\n# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" '
        text += f'"{result}(Theta)" "{result}(Phi)" "{result}(Total)"\n'
        gains = 10 * np.log10(1.5 * np.sin(np.radians(THETA)) ** 2 + 1e-30)
        text += lines(
            (t, p, *parts(scale * r_times_e(f, t)), 0, 0, gain, -300, gain)
            for p in PHI
            for t, gain in zip(THETA, gains, strict=True)
        )
    return text.encode()


def nec(frequencies=F, radius=7.0):
    """In the Fortran layout, whose negative numbers touch their neighbours."""
    text = "NUMERICAL ELECTROMAGNETICS CODE\n FREQUENCY= 14 MHZ is a comment\n - - - STRUCTURE SPECIFICATION - - -\n"
    for f in frequencies:
        z, factor = impedance(f), np.exp(-2j * np.pi * f * radius / C) / radius
        values = (*parts(z * current(f)), *parts(current(f)), *parts(z), *parts(1 / z), accepted(f))
        text += f"\n  FREQUENCY={f / 1e6:11.4E} MHZ\n\n - - - ANTENNA INPUT PARAMETERS - - -\n\n TAG SEG.\n NO. NO.\n"
        text += "     1     3" + "".join(f"{value:12.5E}" for value in values) + "\n\n\n"
        text += f" - - - RADIATION PATTERNS - - -\n RANGE={radius:13.6E} METERS\n"
        text += f" EXP(-JKR)/R={abs(factor):12.5E} AT PHASE{np.angle(factor, True):7.2f} DEGREES\n\n THETA PHI\n"
        for p in PHI:
            for t, e in zip(THETA, r_times_e(f, THETA) * factor, strict=True):
                text += f"{t:8.2f}{p:9.2f}    1.76 -999.99    1.76  .00000  .00  {'LINEAR' if t else ''}"
                text += f"{abs(e):15.5E}{np.angle(e, True):9.2f}    0.00000E+00      .00\n"
    return (text + "\n\n ***** DATA CARD NO.  4   EN   0\n\n RUN TIME = .01\n").encode()


def pulse(f):
    return gaussian_spectrum(f, 2e-9, 100e-12)


def openems(frequencies=F, radius=2.0, legacy=True):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        for name, values in (("theta", np.radians(THETA)), ("phi", np.radians(PHI)), ("r", [radius])):
            file[f"Mesh/{name}"] = np.float32(values)
        for index, f in enumerate(frequencies):
            along = r_times_e(f, THETA) * 2 * pulse(f) * np.exp(-2j * np.pi * f * radius / C) / radius
            for name, field in (
                ("E_theta", np.tile(along, (PHI.size, 1))),
                ("E_phi", np.zeros((PHI.size, THETA.size))),
            ):
                arrays = {"_real": field.real, "_imag": field.imag} if legacy else {"": field.T + 0j}
                for suffix, values in arrays.items():
                    file[f"nf2ff/{name}/FD/f{index}{suffix}"] = values
        file["nf2ff"].attrs["Frequency"] = np.float32(frequencies)
        file["nf2ff"].attrs["Prad"] = accepted(frequencies) * abs(2 * pulse(frequencies)) ** 2
    return buffer.getvalue()


WRITERS = {"cst": cst, "hfss": hfss, "feko": feko, "nec": nec, "openems": openems}
