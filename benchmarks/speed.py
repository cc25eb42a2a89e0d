"""weaksep beside its peers, on one thread each: `make bench`, or python -m benchmarks.speed [PART...]

Both sides of a row get the same input, precision, warm-up and number of runs. The parts `rendering`, `loading` and
`starting` need the default run to be finished.
"""

import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import torch
from torch import nn

from benchmarks import peers
from benchmarks.measuring import measure, noise_file, race
from sepmodels.base.allocator import keep_freed_memory
from sepmodels.base.device import has_bfloat16
from sepmodels.files.importing.released import uss_separator
from sepmodels.files.model_file import load_separator
from sepmodels.separators.class_wise.presence import Presence
from stages.runtime.workspace import Workspace
from stages.settings.schema import load_settings
from stages.synthesize import native
from stages.synthesize.jams import ROLES, write_jams
from stages.synthesize.scaper_engine import import_scaper
from stages.synthesize.scenes import SceneDrawer
from stages.tracking.mlflow_store import connect
from weaksep.models import SHIPPED
from weaksep.separation.batch import separate_files
from weaksep.separation.request import Request

LONG_SECONDS, CLASSES, SCENES = 120, 5, 50
# uss takes longer than the audio lasts, for each class.
USS_SECONDS = 4

Row = tuple[str, str, str, str]


def described(name: str, network: nn.Module, rate_hz: int) -> str:
    weights = sum(each.numel() for each in network.parameters() if each.requires_grad)
    return f"{name} ({weights / 1e6:.1f} M, {rate_hz / 1000:g} kHz)"


def compared(work: str, ours: float, theirs: float, target: float | None = None) -> Row:
    return work, f"{ours:.3g} s against {theirs:.3g} s", f"{theirs / ours:.2f}x", f"{target}x" if target else ""


def separating(scratch: Path) -> Iterator[Row]:
    long, short = noise_file(scratch / "long.wav", LONG_SECONDS), noise_file(scratch / "short.wav", USS_SECONDS)
    model = load_separator(SHIPPED).spec.model_copy(update={"classes": tuple("abcde"[:CLASSES])}).build().eval()
    # So that every class is found to sound, and both requests write the same files.
    model.calibrate(presence=Presence(frame_seconds=0.05, thresholds=(-99,) * CLASSES, hysteresis=0, slope=1, offset=0))
    out = scratch / "stems"
    tidy = partial(shutil.rmtree, out)

    network, rate_hz = peers.open_unmix(CLASSES), peers.OPEN_UNMIX_RATE_HZ
    ours, listening, theirs = race(
        lambda: separate_files(model, [long], out, Request(every_class=True)),
        lambda: separate_files(model, [long], out, Request()),
        lambda: peers.file_to_files(partial(peers.run_open_unmix, network), rate_hz, long, out),
        tidy=tidy,
    )
    work = (
        f"{LONG_SECONDS} s of mono at 44.1 kHz into {CLASSES} classes: {described('ours', model, model.spec.rate_hz)}"
    )
    yield compared(f"{work} with `--all`, against {described('Open-Unmix', network, rate_hz)}", ours, theirs, 25)
    yield compared("The same without `--all`, so also finding which classes sound", listening, theirs)

    network, rate_hz, queries = peers.uss(), peers.USS_RATE_HZ, torch.rand(CLASSES, peers.USS_QUERY_SIZE)
    ours, theirs = race(
        lambda: separate_files(model, [short], out, Request(every_class=True)),
        lambda: peers.file_to_files(partial(peers.run_uss, network, queries=queries), rate_hz, short, out),
        runs=1,
        tidy=tidy,
    )
    yield compared(f"{USS_SECONDS} s with `--all`, against {described('uss', network, rate_hz)}", ours, theirs, 100)


def same_weights(scratch: Path) -> Iterator[Row]:
    released, tagger = peers.uss(), peers.peer("panns_inference.models").Cnn14(32000, 1024, 320, 64, 50, 14000, 527)
    weights = released.state_dict(prefix="ss_model.") | tagger.state_dict(prefix="query_net.base.")
    imported = uss_separator(weights, tuple(map(str, range(peers.USS_QUERY_SIZE))), ()).eval()
    audio, query = 0.1 * torch.randn(USS_SECONDS * peers.USS_RATE_HZ), torch.rand(1, peers.USS_QUERY_SIZE)
    segments = audio.view(-1, imported.spec.clip_samples)
    rivals = (
        partial(imported, segments, query.expand(len(segments), -1)),
        partial(peers.run_uss, released, audio, query),
    )
    yield compared("The same ResUNet30 weights, one query on 4 s, against uss", *race(*rivals), 1.6)
    if has_bfloat16("cpu"):
        with torch.autocast("cpu", torch.bfloat16):
            halved = race(*rivals)
        yield compared("The same, both in bfloat16 as with `--half`", *halved)


def rendering(scratch: Path) -> Iterator[Row]:
    """Both read their sources from disk. Writing Scaper's JAMS files is not timed."""
    workspace = Workspace.find()
    settings, scaper = load_settings(workspace.params), import_scaper()
    drawer = SceneDrawer(workspace.outputs / "corpus", "train", settings.synthesize, settings.seed)
    for index in range(SCENES):
        write_jams(scratch / f"{index}.jams", drawer.draw(index), drawer.info)
    sources = dict(zip(("fg_path", "bg_path"), (str(scratch / role) for role in ROLES), strict=True))
    ours, theirs = race(
        lambda: [native.render(drawer.draw(index), drawer.info) for index in range(SCENES)],
        lambda: [scaper.generate_from_jams(str(path), **sources) for path in scratch.glob("*.jams")],
    )
    yield compared(f"Rendering {SCENES} scenes, against Scaper", ours, theirs, 5)


def loading(scratch: Path) -> Iterator[Row]:
    client, experiment = connect(workspace := Workspace.find())
    for name in load_settings(workspace.params).separators:
        for run in client.search_runs([experiment], f"run_name = 'train@{name}' and metrics.steps > 0", max_results=1):
            share = run.data.metrics["loader_share"]
            yield f"The loader's share of train@{name}, in the default run", "", f"{share:.1%}", "under 10%"


def starting(scratch: Path) -> Iterator[Row]:
    def command(*words: object, cwd: Path = scratch) -> float:
        return min(measure(*words, cwd=cwd).seconds for _ in range(3))

    yield "`weaksep --help`", f"{command('weaksep', '--help'):.2f} s", "", "0.3 s"
    ours = command("weaksep", "separate", noise_file(scratch / "five.wav", 5))
    bare = command(sys.executable, "-c", "import torch")
    times = f"{ours:.2f} s against {bare:.2f} s"
    yield "Separating a 5 s file, against `import torch`", times, f"{ours / bare:.2f}x", "at most 1.5x"
    yield "`weaksep run` with nothing stale", f"{command('weaksep', 'run', cwd=Workspace.find().root):.1f} s", "", "5 s"


PARTS = {part.__name__: part for part in (separating, same_weights, rendering, loading, starting)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()}. Choose among {', '.join(PARTS)}.")
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    # As `weaksep separate` does. The peers gain from it too.
    keep_freed_memory()
    print("| Work | Time | Ratio | Target |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name, torch.no_grad():
        for part in sys.argv[1:] or PARTS:
            for row in PARTS[part](Path(name)):
                print(f"| {' | '.join(row)} |", flush=True)
