"""A made-up log of four motes' temperatures, in the long form of a public data set."""

import numpy as np

BLOCKS, FULL_BLOCKS = 5041, 4417


def mote_scenario(folder, **scheme):
    """Writes the table, and returns a scenario with the (4, blocks) readings. Two motes stop early, then a third."""
    rng, time = np.random.default_rng(1), np.linspace(0, 1, BLOCKS)
    indoors, outdoors = 28 - time, 33 - 10 * time
    readings = (np.array([indoors, indoors - 0.3, outdoors, outdoors + 0.5]) + rng.normal(0, 0.1, (4, BLOCKS))).round(2)
    readings[:2, FULL_BLOCKS:] = readings[2, -2:] = np.nan
    rows = [
        f"{block + 1},{mote + 1},{int(mote < 2)},45.9,{value},0"
        for (mote, block), value in np.ndenumerate(readings)
        if not np.isnan(value)
    ]
    (folder / "motes.csv").write_text("\n".join(["reading,mote_id,indoor,humidity,temperature,label", *rows]))
    table = {"path": str(folder / "motes.csv"), "time": "reading", "sensor": "mote_id", "value": "temperature"}
    scheme = {"kind": "aircomp", "readings": table, "receiver": "reference", "level": 0.3, **scheme}
    return {"sensors": 4, "scheme": scheme, "channel": {"data_snr_db": 20, "pilot_snr_db": 20}}, readings
