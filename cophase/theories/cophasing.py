from cophase_core.settings import Settings


def predict(settings: Settings, sensors: tuple[int, ...]) -> dict[str, float]:
    return {}
