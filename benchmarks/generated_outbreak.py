"""Tables of an outbreak that never happened: python -m benchmarks.generated_outbreak FOLDER writes the example's.

It is a chain binomial by days, with whole people, two latent stages and weekly chance in transmission. So it is not
the model that `sbmlvax new` fits.
"""

import json
import sys
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

FIRST_DAY = date(2027, 1, 4)
NAMES = ["Acacia", "Baobab", "Cedar", "Ebony", "Fig", "Iroko", "Mahogany", "Neem", "Palm", "Shea", "Tamarind", "Teak"]
CELL = 0.4  # degrees


@dataclass(frozen=True)
class Disease:
    latent_days: float
    infectious_days: float
    susceptible: float  # of all people, where nobody is vaccinated
    reproduction: float  # at the start, in a place of the usual coverage
    reported: float  # of the infections
    protected: float  # of the vaccinated


DISEASES = {"measles": Disease(9, 5, 0.13, 1.55, 0.3, 0.9), "cholera": Disease(2, 7, 0.25, 1.45, 0.08, 0.55)}


def write_outbreak(folder, zones=12, weeks=20, disease="measles", missing=0.0, seed=4):
    """Returns the reported cases [week, zone], which go on for four weeks beyond the table."""
    generator, own = np.random.default_rng(seed), DISEASES[disease]
    names = NAMES[:zones] if zones <= len(NAMES) else [f"Zone {i + 1}" for i in range(zones)]
    rings = _borders(zones, generator)
    centres = np.array([ring[:-1].mean(axis=0) for ring in rings])
    people = np.round(generator.lognormal(np.log(140_000), 0.35, zones), -2)
    coverage = np.round(generator.uniform(0.45, 0.8, zones), 2)
    susceptible = own.susceptible * (1 - 0.84 * coverage) * generator.lognormal(0, 0.1, zones)
    cases, campaign = _simulate(own, people, susceptible, centres, weeks + 4, weeks, generator)

    folder.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame({"zone": names, "population": people.astype(int), "coverage": coverage})
    table.to_csv(folder / "zones.csv", index=False)
    rows = [
        (FIRST_DAY + timedelta(7 * week), names[zone], cases[week, zone]) for week, zone in np.ndindex(weeks, zones)
    ]
    kept = [row for i, row in enumerate(rows) if i < zones or generator.uniform() >= missing]
    pd.DataFrame(kept, columns=["week_start", "zone", "cases"]).to_csv(folder / "cases.csv", index=False)
    zone, first, doses = campaign
    days = [FIRST_DAY + timedelta(first + later) for later in (0, 9)]
    (folder / "campaigns.csv").write_text(f"zone,start,end,doses\n{names[zone]},{days[0]},{days[1]},{doses}\n")
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]},
        }
        for name, ring in zip(names, rings, strict=True)
    ]
    lines = ",\n".join(map(json.dumps, features))
    (folder / "zones.geojson").write_text(f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n')
    return cases


def _borders(zones, generator):
    """The cells of a grid whose corners are moved at random. It lies in the ocean."""
    across = int(np.ceil(np.sqrt(zones)))
    corners = np.stack(np.meshgrid(*[np.arange(across + 1.0)] * 2), axis=-1)
    corners = np.round(CELL * (corners + generator.uniform(-0.3, 0.3, corners.shape)) + (-15, -20), 3)
    around = ((0, 0), (0, 1), (1, 1), (1, 0), (0, 0))
    return [np.array([corners[i // across + a, i % across + b] for a, b in around]) for i in range(zones)]


def _simulate(own, people, susceptible, centres, weeks, known_weeks, generator):
    distances = np.linalg.norm(centres[:, None] - centres, axis=2) + np.diag(np.full(len(people), np.inf))
    visits = 0.02 * distances**-3 / (distances**-3).sum(axis=0)
    rate = own.reproduction / own.infectious_days / np.median(susceptible) / people
    left, stages = np.round(susceptible * people).astype(int), np.zeros((3, len(people)), dtype=int)
    stages[:, np.argsort(-susceptible)[: 1 + len(people) // 12]] = 15
    leaving = 1 / np.array([own.latent_days / 2, own.latent_days / 2, own.infectious_days])[:, None]
    onsets, campaign = np.zeros((weeks, len(people)), dtype=int), None
    for week in range(weeks):
        contact = generator.lognormal(0, 0.15, len(people))
        if week == known_weeks - 4:  # its doses protect two weeks after they were given
            zone = int(onsets.sum(axis=0).argmax())
            campaign = zone, 7 * (week - 2) - 4, int(round(0.25 * people[zone], -2))
            left[zone] = generator.binomial(left[zone], 1 - 0.55 * own.protected)
        for _ in range(7):
            infected = generator.binomial(left, -np.expm1(-rate * contact * (stages[2] + visits @ stages[2])))
            moving = generator.binomial(stages, np.minimum(1, leaving))
            left, stages = left - infected, stages - moving + np.vstack([infected, moving[:2]])
            onsets[week] += moving[1]
    return generator.poisson(own.reported * onsets * generator.gamma(15, 1 / 15, onsets.shape)), campaign


if __name__ == "__main__":
    write_outbreak(Path(sys.argv[1]))
