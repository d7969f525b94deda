"""Whether any series of the two sparse panels gets an absurd forecast from Auto."""

import bayes_tinar as bt
from tests import reference
from tests.results import quietly


def main():
    for name in ("carparts", "chicago_burglary"):
        panel = bt.read_panel(reference.path(f"data/wide/panel_{name}.csv"))
        options = {"quantiles": [0.999], "random_seed": 1, "progressbar": False}
        table = quietly(bt.forecast_many, bt.Auto(12), panel, 12, **options)
        print(f"{name}: {panel.shape[1]:,} series, {(table.error != '').sum()} failed")
        for column in ("mean", "q0.999"):
            ratio = table.groupby("series")[column].max() / panel.max().clip(1)
            print(f"  {column} over the largest count: {ratio.nlargest(3).round(2).to_dict()}")


if __name__ == "__main__":
    main()
