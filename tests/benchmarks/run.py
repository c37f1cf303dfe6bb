"""`make bench`: every kernel beside its peers. Name cases on the command line to run only those."""

import os
import sys
import time
import tracemalloc

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["SSQ_PARALLEL"] = "0"

import cases  # noqa: E402
import limits  # noqa: E402
import numba  # noqa: E402


def timed(function):
    """The shortest time of up to 20 calls within about 3 s, and the answer."""
    times = []
    while len(times) < 20 and sum(times) < 3:
        started = time.perf_counter()
        answer = function()
        times.append(time.perf_counter() - started)
    return min(times), answer


def extra_memory(function):
    """The peak, in MB, of what a call allocates through Python, NumPy and numba. A C++ heap is not seen."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def second_core():
    """What bare arithmetic gains from a second thread. Two virtual cores can be one real one, at times."""
    seconds = []
    for threads in (1, min(2, numba.config.NUMBA_NUM_THREADS)):
        numba.set_num_threads(threads)
        seconds.append(timed(lambda: cases.in_threads(limits.arithmetic, [5e7] * 2))[0])
    return seconds[0] / seconds[1]


def main(names):
    print("| Work | Peer | Ours (s) | Peer (s) | Ratio | Target | 2 cores: ours, peer | MB: ours, peer | Error |")
    print("|---" * 9 + "|")
    shares = []
    failed = False
    for case, target in cases.TARGETS.items():
        if names and case.__name__ not in names:
            continue
        contestants, check = case()
        numba.set_num_threads(1)
        # Two turns each, so that neither compiling nor a busy spell of the machine falls on one side alone.
        first, measured = {name: timed(function)[0] for name, function in contestants.items()}, {}
        for name, function in contestants.items():
            numba.set_num_threads(1)
            one, answer = timed(function)
            one = min(one, first[name])
            numba.set_num_threads(min(2, numba.config.NUMBA_NUM_THREADS))
            measured[name] = one, one / timed(function)[0], extra_memory(function), answer
        ours, scaling, memory, answer = measured.pop("ours")
        for name, (theirs, their_scaling, their_memory, their_answer) in measured.items():
            error, allowed = check(answer, their_answer)
            failed |= not error <= allowed
            print(
                f"| {case.__doc__} | {name} | {ours:.3g} | {theirs:.3g} | {theirs / ours:.1f}× | {target}× | "
                f"{scaling:.1f}×, {their_scaling:.1f}× | {memory:.0f}, {their_memory:.0f} | "
                f"{error:.1g}{'' if error <= allowed else ' DISAGREES'} |",
                flush=True,
            )
        if parts := getattr(limits, case.__name__, dict)():
            numba.set_num_threads(1)
            turns = [
                {name: timed(part)[0] for name, part in (parts | {"ours": contestants["ours"]}).items()} for _ in "123"
            ]
            least = {name: min(turn[name] for turn in turns) for name in turns[0]}
            ours, listed = least.pop("ours"), ", ".join(f"{name} {seconds:.3g} s" for name, seconds in least.items())
            share = sum(least.values()) / ours
            shares.append(f"| {case.__name__} | {listed} | {ours:.3g} | {share:.0%} | {second_core():.1f}× |")
    header = "\n| Work | Limit | Ours (s) | Share of the limit | 2 cores: bare arithmetic |"
    print(header, "|---" * 5 + "|", *shares, sep="\n")
    return failed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
