import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from tools.dashboards import health, quality

FOLDER = Path(__file__).parents[2] / "deploy" / "grafana" / "dashboards"


def build_files() -> dict[Path, str]:
    files = {}
    for name, module in (("quality", quality), ("health", health)):
        dashboard = json.loads(JSONEncoder().encode(module.dashboard().build()))
        # Links to one panel use its id, and the SDK gives none.
        panels = [each for panel in dashboard["panels"] for each in (panel, *panel.get("panels", ()))]
        for number, panel in enumerate(panels, start=1):
            panel["id"] = number
        files[FOLDER / f"{name}.json"] = json.dumps(dashboard, indent=1, sort_keys=True) + "\n"
    return files


if __name__ == "__main__":
    for path, text in build_files().items():
        path.write_text(text)
        print(f"Wrote {path}")
