"""Which channels are read, at which rate and in which unit."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from brainstates.errors import InputError
from brainstates.readers.channels import brain_channels, reasons
from brainstates.recording import Recording
from recorders import EEG, NAMES, write_brainvision, write_edf, write_nwb

OTHERS = """Temp rectal,TEMP,Temp1,Temperature,SpO2,SaO2,OSAT,Pleth,PPG,Pulse,HR,Heart rate,GSR1,EDA,SkinCond,
Resp oro-nasal,Respiration,RespBelt,Airflow,THOR RES,Abdomen,Chest,Snore,ECGII,EKG-L,E.C.G.,POL ECGL,EMGchin,chinEMG,
Chin1-Chin2,LLeg,LOC,ROC-A1,E1-M2,HEOGL,EXG3,Erg1,POL DC01,Accel X,Position,EtCO2,Event marker,Photic"""
ELECTRODES = (
    "Fp1,EEG Fpz-Cz,T3,A1,E1,Temporal L,Temp_Pole,ACC1,LAT3,Ch12,SC,Hippocampus,Thal,POL LA1,G12,ECoG 3,PO7,Iz,M1"
)


def test_names():
    others, electrodes = OTHERS.replace("\n", "").split(","), ELECTRODES.split(",")
    assert [name for name, why in zip(others, reasons(others)) if not why] == []
    assert [name for name, why in zip(electrodes, reasons(electrodes)) if why] == []
    assert not any(reasons([f"{strip}{i}" for strip in ("LOC", "TEMP") for i in range(1, 7)]))


def test_sensors_decide_neither_rate_nor_filter_nor_unit(tmp_path, load):
    signals = {"A": EEG[0], "B": EEG[1], "EOG": EEG[2], "ECG": np.tile(EEG[3], 4), "ECG2": np.tile(EEG[3], 4)}
    signals |= {"X": EEG[3]} | {f"probe {i}": EEG[0, :20] for i in range(7)}
    units, filters = ["uV"] * 5 + ["degC"] + ["uV"] * 7, ["HP:0.1Hz LP:45Hz"] * 2 + ["LP:10Hz"] * 11
    path = write_edf(tmp_path / "a.edf", signals, units, filters)
    recording = load(path)
    assert (recording.channels, recording.rate_hz, recording.lowpass_hz, recording.unit) == (("A", "B"), 100, 45, "µV")
    assert {name for name, _ in recording.left_out} == set(signals) - {"A", "B"}
    assert_allclose(recording.read(), EEG[:2], atol=1e-9)
    assert load(path, use_channels="ecg").rate_hz == 400 and load(path, use_channels="X").unit == "a.u."
    with pytest.raises(InputError, match="mixes rates.*A 100 Hz, ECG 400 Hz"):
        load(path, use_channels="A;ECG")


def test_brainvisions_filter_is_that_of_the_kept_channels(tmp_path, load):
    table = "Channels\n--------\n#  Name  Phys. Chn.  Resolution / Unit  Low Cutoff [s]  High Cutoff [Hz]  Notch [Hz]\n"
    names = [*NAMES[:3], "EMG"]
    table += "".join(
        f"{i}     {name}   {i}     1 µV     10     {45 if i == 4 else 30}     Off\n" for i, name in enumerate(names, 1)
    )
    assert load(write_brainvision(tmp_path / "a.vhdr", names=names, comment=table)).lowpass_hz == 30


@pytest.mark.parametrize("kind", ["edf", "vhdr", "nwb", "csv"])
@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("uv", 1),
        ("UV", 1),
        ("µV", 1),
        ("microV", 1),
        ("uVolt", 1),
        ("MV", 1e3),
        ("mV", 1e3),
        ("nV", 1e-3),
        ("Volts", 1e6),
        ("ADC", None),
        ("", None),
    ],
)
def test_every_spelling_of_a_voltage(tmp_path, load, kind, unit, factor):
    path = tmp_path / f"a.{kind}"
    if kind == "csv":
        np.savetxt(path, EEG.T, delimiter=",", header=",".join(f"{name} [{unit}]" for name in NAMES), encoding="utf-8")
    else:
        {"edf": write_edf, "vhdr": write_brainvision, "nwb": write_nwb}[kind](
            path, **{"edf": {"units": unit}, "vhdr": {"units": [unit] * 4}, "nwb": {"unit": unit}}[kind]
        )
    factor = 1 if (kind, unit) == ("vhdr", "") else factor  # BrainVision defines a blank as µV
    recording = load(path, rate_hz=100)
    assert recording.unit == ("µV" if factor else "a.u.")
    assert_allclose(recording.read(), (factor or 1) * EEG, atol=1e-6)


def test_a_name_overrules_a_type_or_a_bad_mark(tmp_path, load):
    raw = mne.io.RawArray(1e-6 * EEG, mne.create_info(NAMES, 100, ["eeg"] * 3 + ["eog"]), verbose="ERROR")
    raw.info["bads"] = ["Fp1"]
    raw.save(path := tmp_path / "A_RAW.fif", verbose="ERROR")
    assert load(path).channels == load(path, use_channels="1-2").channels == ("Fp2", "C3")
    assert_allclose(load(path, use_channels="Fp1;C4").read(), EEG[[0, 3]], atol=1e-3)


def test_regions_keep_names_that_would_be_sensors_in_eeg():
    names = ["Temp", "Frontal Eye Field", "Body of caudate", "LOC"]
    assert brain_channels(Recording.from_array(EEG, 0.5, names)).channels == tuple(names)


@pytest.mark.parametrize("name", ["A.EDF", "A.VHDR", "renamed.vhdr"])
def test_capitals_and_a_renamed_set(tmp_path, load, name):
    path = tmp_path / name
    write_edf(path) if name == "A.EDF" else write_brainvision(path, markers=["New Segment,,501,1,0"], stem="A")
    recording = load(path)
    assert_allclose(recording.read(), EEG, atol=1e-6)
    assert ("read renamed.eeg" in str(recording)) == (name == "renamed.vhdr")
    assert len(recording.bad_spans) == (name != "A.EDF")
