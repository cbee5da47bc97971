"""Where the sampler's benchmarks keep finished work, and how they write their results."""

import hashlib
import json
import pickle

from studies import WORK

from dbnad_pymc.storage.atomic import atomic_path


def scratch(name, settings):
    """A folder of the work folder that belongs to these settings."""
    key = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:8]
    folder = WORK / f"{name}_{key}"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def keep(value, path):
    with atomic_path(path) as temporary:
        temporary.write_bytes(pickle.dumps(value))


def kept(path):
    return pickle.loads(path.read_bytes())


def save_figure(figure, path, caption):
    """Save a figure, and give the Markdown that shows it on a page in the same folder."""
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110, bbox_inches="tight")
    return f"![{caption}]({path.name})"


def write_page(path, blocks):
    page = "\n\n".join(blocks) + "\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, encoding="utf-8")
    print(page)
