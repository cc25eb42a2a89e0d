"""Whether the scores that need no stems follow the true one, over several models of one workspace.

python -m benchmarks.true_score WORKSPACE FIELD SCORER MODEL...

FIELD holds new/mixtures and their references. `python SCORER score FIELD STEMS` prints JSON with their si_sdri_mean.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import fmean

from scipy.stats import pearsonr, spearmanr

from sepmodels.files.model_file import load_model, read_spec
from sepmodels.separators.class_wise.model import Separator
from stages.analyse.analysis import find_stationary
from stages.data.dataset.reader import Clips
from stages.held_out.pair_scores import pair_scores
from stages.held_out.pairs import disjoint_pairs
from stages.held_out.proxy_mixtures import mean_proxy_si_sdri, proxy_mixtures, scores_by_class
from stages.runtime.workspace import Workspace
from weaksep.separation.batch import separate_files
from weaksep.separation.request import Request

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
for name in ("workspace", "field", "scorer"):
    parser.add_argument(name, type=Path)
parser.add_argument("models", nargs="+", type=Path)
parser.add_argument("--proxy-mixtures", type=int, default=100, help="of the test split; the validation split has 40")
arguments = parser.parse_args()

outputs = Workspace(arguments.workspace).outputs
steady = find_stationary(Clips(outputs, "train", "frame_labels"), read_spec(arguments.models[0]).stft, None)
test, validation = Clips(outputs, "test", "frame_labels"), Clips(outputs, "validation", "frame_labels")
tested, validated = proxy_mixtures(test, arguments.proxy_mixtures, 0, steady), proxy_mixtures(validation, 40, 0, steady)
pairs = list(disjoint_pairs(test, 100, 0))


def true_score(model: Separator) -> float:
    with tempfile.TemporaryDirectory() as stems:
        separate_files(model, [arguments.field / "new/mixtures"], Path(stems), Request(every_class=True))
        printed = subprocess.check_output([sys.executable, arguments.scorer, "score", arguments.field, stems])
    return float(json.loads(printed)["si_sdri_mean"])


print("| Model | True SI-SDRi | Proxy, test | Proxy, validation | Pairs, test |\n|---|---|---|---|---|")
rows = []
for path in arguments.models:
    model = load_model(path, Separator)
    # As the report gives it, and as training does.
    gains = [fmean(each.db for each in scores_by_class(model, tested).values()), mean_proxy_si_sdri(model, validated)]
    rows.append([true_score(model), *gains, *pair_scores(model, pairs, [model.spec.inverse_temperature])])
    print(f"| {path.stem} | {' | '.join(f'{score:.2f}' for score in rows[-1])} |", flush=True)
if len(rows) > 2:
    truth, *others = zip(*rows, strict=True)
    for title, correlate in (("Rank correlation", spearmanr), ("Linear correlation", pearsonr)):
        print(f"| {title} | | {' | '.join(f'{correlate(truth, other).statistic:.2f}' for other in others)} |")
