"""1,000 distinct repairable components: build, availability, ROCOF and every Birnbaum importance.

Errors are relative, against 60-digit arithmetic. The peer, repyability, is optional.
"""

import importlib.util
import multiprocessing
import time

import mpmath as mp

import sojourn as sj

N, K, PATIENCE = 1000, 980, 60
RATES = [(1 / (1000 + at), 1 / (5 + at / 100)) for at in range(N)]
CHECKED = (0, N // 2, N - 1)


def ours(shape):
    units = [
        sj.Component(lifetime=sj.Exponential(rate=a), repair=sj.Exponential(rate=b))
        for a, b in RATES
    ]
    if shape == "pairs":
        plant = sj.Series([sj.Parallel(units[at : at + 2]) for at in range(0, N, 2)])
    else:
        plant = sj.KOutOfN(K, units)
    birnbaum = [each.birnbaum for each in plant.importance().values()]
    return [plant.availability(), plant.rocof(), *(birnbaum[at] for at in CHECKED)]


def repyability(shape):
    from repyability import RepairableRBD
    from surpyval import Exponential

    units = {
        at: {
            "reliability": Exponential.from_params([a]),
            "repairability": Exponential.from_params([b]),
        }
        for at, (a, b) in enumerate(RATES)
    }
    stages = [(at, at + 1) for at in range(0, N, 2)] if shape == "pairs" else [range(N)]
    stages = [["s"], *stages, ["t"]]
    edges = [(a, b) for at in range(len(stages) - 1) for a in stages[at] for b in stages[at + 1]]
    plant = RepairableRBD(edges, units, k=None if shape == "pairs" else {"t": K})
    birnbaum = plant.birnbaum_importance()
    figures = [plant.mean_availability(), plant.system_failure_frequency()]
    return [*figures, *(birnbaum[at] for at in CHECKED)]


@mp.workdps(60)
def exact(shape):
    down = [mp.mpf(a) / (mp.mpf(a) + b) for a, b in RATES]
    if shape == "pairs":
        pairs = [1 - down[at] * down[at + 1] for at in range(0, N, 2)]
        available = mp.fprod(pairs)
        birnbaum = [available / pairs[at // 2] * down[at ^ 1] for at in range(N)]
    else:
        tally = [mp.mpf(1)] + [0] * (N - K)
        for q in down:
            tally = [
                now * (1 - q) + q * less for now, less in zip(tally, [0, *tally], strict=False)
            ]
        available, birnbaum = mp.fsum(tally), []
        for q in down:  # divide this one out again
            without = 0
            for chance in tally:
                without = (chance - q * without) / (1 - q)
            birnbaum.append(without)
    rocof = mp.fsum(b * q * mu for b, q, (_, mu) in zip(birnbaum, down, RATES, strict=True))
    return [available, rocof, *(birnbaum[at] for at in CHECKED)]


def timed(solve, shape):
    if solve is repyability:
        importlib.import_module("repyability")
    else:
        sj.Component(lifetime=sj.Exponential(rate=1)).mttf()  # loads the registry
    wall, cpu = time.perf_counter(), time.process_time()
    values = solve(shape)
    return time.perf_counter() - wall, time.process_time() - cpu, [float(it) for it in values]


def main():
    peers = [repyability] if importlib.util.find_spec("repyability") else []
    for shape, title in (("pairs", f"series of {N // 2} pairs"), ("vote", f"{K} out of {N}")):
        print(title)
        truth, first = exact(shape), None
        for solve in (ours, *peers):
            name = "sojourn" if solve is ours else solve.__name__
            with multiprocessing.Pool(1) as pool:
                try:
                    wall, cpu, values = pool.apply_async(timed, (solve, shape)).get(PATIENCE)
                except multiprocessing.TimeoutError:
                    print(f"  {name:12} no answer in {PATIENCE} s")
                    continue
            first = first or cpu
            error = max(abs(value / true - 1) for value, true in zip(values, truth, strict=True))
            spent = f"{wall:7.3f} s, CPU {cpu:7.3f} s (x{cpu / first:.1f})"
            print(f"  {name:12} {spent}, error {float(error):.1e}")


if __name__ == "__main__":
    main()
