"""A file of links that cannot be used is refused with its name, the key and a remedy, and takes no memory."""

import io
import pickle
import tracemalloc
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

import cophase
from cophase_core import limits

from support.link_files import rayleigh, scenario_with

GAINS = rayleigh(5, 3)
HOLED = np.where(np.arange(15).reshape(5, 3) == 7, np.nan, GAINS)
TAPS = {"axes": ["tap", "sensor"]}
A = rayleigh(1, 1, 3, 1, 2, 1)
TAU = np.full((1, 3, 2), 1e-7)


def saved(save, *arrays, **keywords):
    file = io.BytesIO()
    save(file, *arrays, **keywords)
    return file.getvalue()


def npy(array):
    return saved(np.save, array)


def npz(**arrays):
    return saved(np.savez, **arrays)


def mat(**arrays):
    return saved(savemat, arrays, do_compression=True)


def zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


HUGE = saved(np.lib.format.write_array_header_1_0, {"descr": "<c16", "fortran_order": False, "shape": (10**9, 3)})
PLAIN_MAT = saved(savemat, {"H": GAINS})
CASES = {
    "three axes": (npy(GAINS[..., None]), {}, "links.axes", "say what each of its axes counts"),
    "axes that do not fit": (npy(GAINS), {"links": {"axes": ["sensor"]}}, "links.axes", r"\(5, 3\).*\[time, sensor\]"),
    "five axes": (npy(GAINS[None, None, None]), {}, "links.path", "no other axes than"),
    "one number": (npy(1j), {}, "links.path", "one gain for each sensor"),
    "empty": (npy(GAINS[:0]), {}, "links.path", "is empty"),
    "few sensors": (npy(GAINS), {"sensors": 5}, "links", "only 3 of the 5 sensors.*lower `sensors`"),
    "few antennas": (npy(GAINS), {"scheme": {"antennas": 2}}, "links", "only 1 of the center's 2 antennas"),
    "other taps": (npy(GAINS), {"channel": {"taps": 2}}, "taps", "has 1 tap.*set it to 1"),
    "one tap asked for": (npy(GAINS), {"channel": {"taps": 1}, "links": TAPS}, "taps", "has 5 taps.*set it to 5"),
    "too many taps": (npy(rayleigh(1025, 3)), {"links": TAPS}, "links.path", "1,025 taps.*limit is 1,024"),
    "real": (npy(GAINS.real), {}, "links.path", r"real numbers.*astype\(complex\)"),
    "real in MATLAB": (mat(H=GAINS.real), {}, "links.path", r"real numbers.*complex\(h\)"),
    "NaN": (npy(HOLED), {}, "links.path", r"NaN.*first at \[2, 1\]; leave out"),
    "NaN in MATLAB": (mat(H=HOLED), {}, "links.path", r"NaN.*first at \(3, 2\)"),
    "zeros": (npy(0 * GAINS), {}, "links.path", "only zeros"),
    "zeros in use": (npy(GAINS * [0, 0, 1]), {"sensors": 2}, "links.path", "only zeros for the first 2"),
    "a zero in use": (npy(GAINS * [0, 1, 1]), {"sensors": 1}, "links.path", "only zeros for the first"),
    "overflowing": (npy(1e200 * GAINS), {}, "links.path", "ratios of amplitudes"),
    "MATLAB 7.3": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", {}, "links.path", "7.3.*'-v7'"),
    "struct": (mat(H={"gains": GAINS}), {}, "links.path", "a MATLAB struct; save a plain array"),
    "pickle": (pickle.dumps(GAINS), {}, "links.path", "is a pickle.*numpy.save"),
    "objects": (npy(GAINS.astype(object)), {}, "links.path", "pickled Python objects"),
    "objects in an archive": (npz(h=GAINS.astype(object)), {}, "links.path", "pickled Python objects"),
    "PyTorch": (zipped("h/data.pkl", b"\x80"), {}, "links.path", "no NumPy array"),
    "text": (b"1+2j,3+4j\n", {}, "links.path", "is no .npy, .npz or .mat file"),
    "nothing": (b"", {}, "links.path", "is no .npy"),
    "huge header": (HUGE, {}, "links.path", "cut short.*copy it again"),
    "huge header in an archive": (zipped("h.npy", HUGE), {}, "links.path", "cut short"),
    "cut header": (npy(GAINS)[:40], {}, "links.path", "cut short"),
    "cut .npy": (npy(GAINS)[:-8], {}, "links.path", "cut short"),
    "cut .npz": (npz(h=GAINS)[:-30], {}, "links.path", "cut short"),
    "cut .mat": (mat(H=GAINS)[:-8], {}, "links.path", "cut short"),
    "damaged tag": (PLAIN_MAT[:176] + b"\x7f" + PLAIN_MAT[177:], {}, "links.path", "is damaged"),
    "appended": (npy(GAINS) + npy(GAINS), {}, "links.path", "after its array"),
    "two arrays": (npz(g=GAINS, h=GAINS), {}, "links.variable", "g, h; name one"),
    "unknown array": (npz(gains=GAINS), {"links": {"variable": "gain"}}, "links.variable", "did you mean 'gains'"),
    "no names": (npy(GAINS), {"links": {"variable": "h"}}, "links.variable", "leave this key out"),
    "two receivers": (npz(a=A.repeat(2, 0), tau=TAU.repeat(2, 0)), {}, "links.path", "2 receivers.*reverse_direction"),
    "sensors with arrays": (npz(a=A.repeat(2, 3), tau=TAU), {}, "links.path", "2 antennas at each sensor"),
    "batch axis": (npz(a=A[None], tau=TAU[None]), {}, "links.path", "six axes"),
    "other delays": (npz(a=A, tau=TAU[..., :1]), {}, "links.path", "one call of paths.cir"),
    "nanoseconds": (npz(a=A, tau=1e9 * TAU), {}, "links.path", "in seconds"),
    "no path": (npz(a=A, tau=0 * TAU - 1), {}, "links.path", "has no path"),
    "axes of paths": (npz(a=A, tau=TAU), {"links": {"axes": ["sensor"]}}, "links.axes", "axes are known"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_refusal_names_the_file_the_key_and_a_remedy(tmp_path, case):
    content, keys, key, words = CASES[case]
    (tmp_path / "mine.bin").write_bytes(content)
    with pytest.raises(cophase.BadInput, match=rf"channel\.{key}: (?=.*mine\.bin).*{words}"):
        cophase.load_scenario(scenario_with(tmp_path / "mine.bin", **keys))


@pytest.mark.parametrize("limit", ["LINK_VALUES", "INPUT_BYTES"])
@pytest.mark.parametrize("save", [lambda h: saved(np.savez_compressed, h=h), lambda h: mat(H=h)], ids=["npz", "mat"])
def test_a_small_file_of_too_many_values_is_refused_before_they_are_in_memory(tmp_path, monkeypatch, limit, save):
    gains = np.zeros((2**18, 4), complex)
    (tmp_path / "h").write_bytes(save(gains))
    monkeypatch.setattr(limits, limit, 2**19)
    cophase.load_scenario(scenario_with(GAINS))
    tracemalloc.start()
    try:
        with pytest.raises(cophase.BadInput, match="524,288"):
            cophase.load_scenario(scenario_with(tmp_path / "h"))
        assert tracemalloc.get_traced_memory()[1] < gains.nbytes / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"channel": {"fading": "file"}}, "channel.fading: `file` needs channel.links"),
        (scenario_with(GAINS, channel={"doppler_hz": 5}), "channel.doppler_hz: .*channel.links.period_s"),
        (scenario_with(GAINS, channel={"fading_redraw": "never"}), "channel.fading_redraw: .*one snapshot"),
        (scenario_with(GAINS, links={"axes": ["time", "time"]}), "channel.links.axes: must name each axis"),
        (scenario_with(GAINS.astype(object)), "channel.links.path: .*give real or complex numbers"),
        (scenario_with(np.ma.masked_invalid(HOLED)), "channel.links.path: .*masked"),
        ({"channel": {"fading": "file", "links": "h.npy"}}, r"channel.links: .*as in \{path: links.npy\}"),
        (scenario_with("absent.npy"), "channel.links.path: cannot read"),
    ],
)
def test_keys_that_do_not_go_with_a_file_are_refused(data, words):
    with pytest.raises(cophase.BadInput, match=words):
        cophase.load_scenario(data)
