"""SigMF recordings as SDR tools write and pack them."""

import gzip
import hashlib
import io
import json
import re
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf

import cophase
from cophase import BadInput
from cophase_channel.sources.sensing.sigmf_reader import read_recording
from cophase_core.files.inputs import Inputs

TONE, OTHER = (np.exp(2j * np.pi * cycles * np.arange(64)).astype("<c8") for cycles in (0.1, 0.3))


def meta(about=(), captures=()):
    about = {"core:datatype": "cf32_le", "core:version": "1.2.0", **dict(about)}
    return json.dumps({"global": about, "captures": list(captures), "annotations": []}).encode()


def pack(path, files):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return path
    with tarfile.open(path, "w:" + path.suffix[1:].replace("sigmf", "")) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return path


def save(folder, files):
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder / next(iter(files))


def samples_of(path, channel=0, recording=None):
    inputs = Inputs()
    return read_recording(inputs, inputs.admit(str(path)), channel, recording).samples


def stored(folder, form, files):
    return save(folder, files) if form == "pair" else pack(folder / f"all.{form}", files)


@pytest.mark.parametrize("form", ["sigmf", "sigmf.gz", "sigmf.xz", "sigmf.zip"])
def test_one_of_several_recordings_must_be_chosen(form, tmp_path):
    files = {"./a/a.sigmf-meta": meta(), "./a/a.sigmf-data": TONE.tobytes(), "./a/._a.sigmf-meta": b"\0\5"}
    files["./a/._a.sigmf-data"] = bytes(range(64))
    np.testing.assert_allclose(samples_of(pack(tmp_path / f"one.{form}", files)), TONE, atol=1e-6)
    both = pack(tmp_path / f"two.{form}", files | {"b/b.sigmf-data": OTHER.tobytes(), "b/b.sigmf-meta": meta()})
    with pytest.raises(BadInput, match="holds 2 recordings; set `primary_recording`: use one of: a, b"):
        samples_of(both)
    np.testing.assert_allclose(samples_of(both, recording="a"), TONE, atol=1e-6)
    np.testing.assert_allclose(samples_of(both, recording="b"), OTHER, atol=1e-6)


@pytest.mark.parametrize("form", ["pair", "sigmf"])
def test_headers_and_the_trailer_are_no_samples(form, tmp_path):
    data = b"HEAD" + TONE[:40].tobytes() + b"HEADER" + TONE[40:].tobytes() + b"END"
    captures = [{"core:sample_start": 0, "core:header_bytes": 4}, {"core:sample_start": 40, "core:header_bytes": 6}]
    about = {"core:dataset": "t.dat", "core:trailing_bytes": 3, "core:sha512": hashlib.sha512(data).hexdigest().upper()}
    files = {"t.sigmf-meta": meta(about, captures), "t.dat": data}
    np.testing.assert_allclose(samples_of(stored(tmp_path, form, files)), TONE, atol=1e-6)
    with pytest.raises(BadInput, match="do not match core:sha512"):
        samples_of(stored(tmp_path, form, files | {"t.dat": data.replace(b"END", b"end")}))


@pytest.mark.parametrize("header", [b"", b"HEAD"])
def test_captures_count_from_the_offset(header, tmp_path):
    captures = [{"core:sample_start": start, "core:header_bytes": len(header)} for start in (1000, 1040)]
    data = header + TONE[:40].tobytes() + header + TONE[40:].tobytes()
    path = save(tmp_path, {"t.sigmf-meta": meta({"core:offset": 1000}, captures), "t.sigmf-data": data})
    np.testing.assert_allclose(samples_of(path), TONE, atol=1e-6)


@pytest.mark.parametrize("form", ["pair", "sigmf"])
@pytest.mark.parametrize("dataset", ["gone.bin", "gone.sigmf-data", "../gone.bin"])
def test_other_samples_do_not_stand_in_for_an_absent_dataset(form, dataset, tmp_path):
    files = {"t.sigmf-meta": meta({"core:dataset": dataset}), "t.sigmf-data": OTHER.tobytes()}
    with pytest.raises(BadInput, match=f"core:dataset is '{dataset}'"):
        samples_of(stored(tmp_path, form, files))


@pytest.mark.parametrize("form", ["pair", "sigmf"])
def test_a_checksum_vouches_for_a_renamed_dataset(form, tmp_path):
    about = {"core:dataset": "old.sigmf-data", "core:sha512": hashlib.sha512(TONE.tobytes()).hexdigest()}
    files = {"t.sigmf-meta": meta(about), "t.sigmf-data": TONE.tobytes()}
    np.testing.assert_allclose(samples_of(stored(tmp_path, form, files)), TONE, atol=1e-6)
    with pytest.raises(BadInput, match="do not match core:sha512"):
        samples_of(stored(tmp_path, form, files | {"t.sigmf-data": OTHER.tobytes()}))


@pytest.mark.parametrize("datatype", ["cf64_be", "ci16_le", "ci32_be", "ci8", "rf32_le", "ri16_be"])
def test_signed_samples_agree_with_the_sigmf_library(datatype, tmp_path):
    number = f"{'>' if 'be' in datatype else '<'}{datatype[1]}{int(re.search('[0-9]+', datatype)[0]) // 8}"
    data = np.random.default_rng(1).integers(-100, 100, 120).astype(number).tobytes()
    about = {"core:datatype": datatype, "core:num_channels": 3}
    path = save(tmp_path, {"t.sigmf-meta": meta(about), "t.sigmf-data": data})
    expected = sigmf.fromfile(path).read_samples().reshape(-1, 3)[:, 1]
    np.testing.assert_allclose(samples_of(path, 1), expected / np.sqrt(np.mean(np.abs(expected) ** 2)), atol=1e-6)


@pytest.mark.parametrize(("datatype", "number"), [("cu8", "u1"), ("cu16_be", ">u2"), ("cu32_le", "<u4")])
def test_unsigned_samples_are_centred_on_mid_scale(datatype, number, tmp_path):
    below = np.iinfo(number).max // 2
    data = np.array([below, below + 1, below + 1, below], number).tobytes()
    path = save(tmp_path, {"t.sigmf-meta": meta({"core:datatype": datatype}), "t.sigmf-data": data})
    np.testing.assert_allclose(samples_of(path), np.array([-1 + 1j, 1 - 1j]) / np.sqrt(2), atol=1e-6)


@pytest.mark.parametrize(
    ("about", "captures", "words"),
    [
        ({"core:dataset": "../t.dat"}, [], "a file beside the metadata"),
        ({"core:dataset": "absent.dat"}, [], "absent.dat: No such file"),
        ({"core:dataset": "t.dat", "core:datatype": "cf16"}, [], "core:datatype is 'cf16'"),
        ({"core:dataset": "t.dat", "core:num_channels": 0}, [], "core:num_channels is 0"),
        ({"core:dataset": "t.dat"}, [{"core:header_bytes": 9999}], "past the end"),
        ({"core:dataset": "t.dat"}, [{"core:sample_start": 0}, {"core:sample_start": 65}], "start 65, past the end"),
        ({"core:dataset": "t.dat"}, [{"core:sample_start": 10, "core:header_bytes": 8}], "where the header lies"),
        ({"core:dataset": "t.dat"}, [7], "not SigMF"),
    ],
)
def test_faulty_metadata_is_refused(about, captures, words, tmp_path):
    (tmp_path / "t.dat").write_bytes(TONE.tobytes())
    with pytest.raises(BadInput, match=words):
        samples_of(save(tmp_path / "own", {"t.sigmf-meta": meta(about, captures), "t.dat": TONE.tobytes()}))


@pytest.mark.parametrize(
    ("content", "words"), [(b"no tar", "not a sound SigMF archive"), (None, "unpacks to more than")]
)
def test_a_damaged_or_oversized_archive_is_refused(content, words, tmp_path):
    with pytest.raises(BadInput, match=words):
        samples_of(save(tmp_path, {"t.sigmf.gz": content or gzip.compress(bytes(2**24), 1) * 17}))


@pytest.mark.parametrize("form", ["pair", "sigmf.gz"])
def test_a_run_keeps_its_recording_even_beside_one_of_the_same_name(form, tmp_path):
    paths = []
    for name, samples in (("a", TONE), ("b", OTHER)):
        (tmp_path / name).mkdir()
        files = {"t.sigmf-meta": meta({"core:dataset": "t.cfile"}), "t.cfile": samples.tobytes()}
        paths.append(str(stored(tmp_path / name, form, files)))
    scheme = {"kind": "sensing", "samples": 32, "fusion": "or", "primary_snr_db": -3}
    scenario = {"sensors": 1, "rounds": 1, "blocks_per_round": 64, "scheme": scheme | {"primary": paths[0]}}
    second = cophase.load_scenario(cophase.load_scenario(scenario), {"scheme.primary": paths[1]})
    digest = cophase.simulate(second, out=tmp_path / "run")["digest"]
    assert digest == cophase.simulate(scenario, {"scheme.primary": paths[1]})["digest"]
    assert digest != cophase.simulate(scenario)["digest"]
    assert cophase.replay(tmp_path / "run")["ok"]
    assert cophase.simulate(tmp_path / "run/scenario.yaml")["digest"] == digest


def test_a_scenario_chooses_the_recording(tmp_path):
    files = {"a.sigmf-meta": meta(), "a.sigmf-data": TONE.tobytes(), "b.sigmf-meta": meta()}
    path = pack(tmp_path / "two.sigmf", files | {"b.sigmf-data": OTHER[:16].tobytes()})
    scenario = {"scheme": {"kind": "sensing", "samples": 32, "primary": str(path)}}
    cophase.load_scenario(scenario, {"scheme.primary_recording": "a"})
    with pytest.raises(BadInput, match="has only 16 samples"):
        cophase.load_scenario(scenario, {"scheme.primary_recording": "b"})
