"""The command behind ``make sweep``; run it from the top of the checkout."""

import argparse
import time
from dataclasses import asdict
from typing import Any

import pandas as pd
from joblib import Parallel, delayed

from benchmarks import MODELS
from benchmarks.report import markdown, publish
from benchmarks.sweep.judge import ENDINGS, judge
from benchmarks.sweep.series import KINDS

#: The modules here that have a `fit` and a `verify`.
SWEEPS = (*MODELS, "latent_ml", "effects")
#: Seconds. A fit that takes longer is taken to hang; the first must also compile.
PATIENCE = 300


def _timed(model: str, number: int) -> dict[str, Any]:
    start = time.process_time()
    outcome = judge(model, number)
    return {**asdict(outcome), "seconds": time.process_time() - start}


def main() -> int:
    """Sweep the models, print the counts, and fail if any fit ended wrongly."""
    parser = argparse.ArgumentParser(prog="sweep", description="Fit awkward series.")
    parser.add_argument("models", nargs="*", help=f"some of {', '.join(SWEEPS)} (default: all)")
    parser.add_argument("--series", type=int, default=2000, help="how many for each model")
    parser.add_argument("--first", type=int, default=0, help="the number of the first series")
    parser.add_argument("--messages", action="store_true", help="count the errors and warnings")
    parser.add_argument("--record", action="store_true", help="rewrite the book's figures")
    arguments = parser.parse_args()
    if unknown := set(arguments.models) - set(SWEEPS):
        parser.error(f"no model {sorted(unknown)}")
    if arguments.models and arguments.record:
        parser.error("the book records all the models in one run")

    wrong, totals = 0, []
    numbers = range(arguments.first, arguments.first + arguments.series)
    for model in arguments.models or SWEEPS:
        run = Parallel(n_jobs=-1, timeout=PATIENCE)
        outcomes = pd.DataFrame(run(delayed(_timed)(model, number) for number in numbers))
        counts = pd.crosstab(outcomes["kind"], outcomes["ending"], margins=True)
        counts = counts.reindex(index=[*KINDS, "All"], columns=ENDINGS, fill_value=0)
        slowest = outcomes.loc[outcomes["seconds"].idxmax()]
        print(f"\n{model}: slowest is series {slowest['number']}, {slowest['seconds']:.1f} s")
        print(counts.rename_axis(index=None, columns=None).to_string())
        if arguments.messages:
            gist = outcomes["message"].str.replace(r"-?\d[\d.e+-]*", "#", regex=True).str[:110]
            print(gist[gist != ""].value_counts().head(25).to_string(header=False))
        for row in outcomes[outcomes["ending"] == "wrong"].itertuples():
            print(f"  series {row.number} ({row.kind}): {row.message[:200]}")
            wrong += 1
        totals.append([f"`{model}`", *(f"{n:,}" for n in counts.loc["All"])])
    headings = ["Package", *(ending.capitalize() for ending in ENDINGS)]
    publish("sweep", markdown(headings, totals), record=arguments.record)
    return int(wrong > 0)


if __name__ == "__main__":
    raise SystemExit(main())
