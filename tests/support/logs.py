"""Changes to a stored run."""

import hashlib
import json


def rewrite(file, change):
    """Change each JSON value of a file that holds one, or one a line."""
    texts = file.read_text().splitlines() if file.suffix == ".jsonl" else [file.read_text()]
    values = [json.loads(text) for text in texts]
    for value in values:
        change(value)
    file.write_text("".join(json.dumps(value) + "\n" for value in values))


def from_elsewhere(folder):
    """Say that another processor made the run."""
    rewrite(folder / "run.json", lambda header: header["numerics"].update(processor="another"))
    return folder


def recount(folder, round, metric, more):
    def change(line):
        if line["round"] == round:
            line["metrics"][metric]["errors"] += more

    rewrite(folder / "rounds.jsonl", change)


def redigest(folder, first_round):
    """Give the run the other digests that one other decision would, from a round on."""

    def change(part):
        if part.get("round", first_round) >= first_round:
            part["digest"] = hashlib.sha256(part["digest"].encode()).hexdigest()

    rewrite(folder / "rounds.jsonl", change)
    rewrite(folder / "summary.json", change)


def shift(file, key, step, from_round=0):
    """Add to a key of the scheme or the channel, in `run.json` or wherever `rounds.jsonl` holds settings.

    The other two files with settings are removed, so that they do not give the change away.
    """
    for name in ("summary.json", "scenario.yaml"):
        file.with_name(name).unlink(missing_ok=True)

    def change(part):
        settings = part.get("scenario") or part.get("settings")
        if settings and part.get("round", from_round) >= from_round:
            section = settings["scheme"] if key in settings["scheme"] else settings["channel"]
            section[key] += step

    rewrite(file, change)
