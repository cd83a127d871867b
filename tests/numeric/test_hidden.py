import math
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import pytest
import sympy
from hmmlearn.hmm import CategoricalHMM

from semimarkov import HiddenChain, InputError, hmm, load_model

WORKING = "(d1 == working) + (d2 == working)"


def random_chain(seed, number=float):
    rng = np.random.default_rng(seed)
    size, signals = rng.integers(2, 5), rng.integers(2, 4)

    def rows(count, length):
        weights = rng.integers(1, 1000, (count, length))
        return [[number(int(w)) / number(int(row.sum())) for w in row] for row in weights]

    return HiddenChain(
        list("abcd"[:size]), list("012"[:signals]), rows(1, size)[0], rows(size, size), rows(size, signals)
    )


def sample(chain, length, seed):
    rng, signals, row = np.random.default_rng(seed), [], chain.start
    moves, emits = (np.cumsum(array.astype(float), axis=1) for array in (chain.transitions, chain.emissions))
    row = np.cumsum(row.astype(float))
    for first, second in rng.random((length, 2)) * (1 - 1e-12):
        state = row.searchsorted(first, "right")
        signals.append(emits[state].searchsorted(second, "right"))
        row = moves[state]
    return np.array(signals)


@pytest.mark.parametrize("seed", range(8))
def test_against_enumeration_in_exact_numbers(seed):
    chain = random_chain(seed, Fraction)
    signals, states = sample(chain, 5, seed), range(len(chain.states))
    chances = {
        path: chain.start[path[0]]
        * math.prod(chain.transitions[step] for step in pairwise(path))
        * math.prod(chain.emissions[step] for step in zip(path, signals, strict=True))
        for path in product(states, repeat=5)
    }
    found, total = chain.decode(signals), sum(chances.values())
    assert found.likelihood == total
    assert found.smoothed.tolist() == [
        [sum(c for p, c in chances.items() if p[t] == i) / total for i in states] for t in range(5)
    ]
    assert chances[tuple(map(chain.states.index, found.viterbi))] == max(chances.values())
    longer = [chain.decode([*signals, signal]).likelihood / total for signal in chain.signals]
    assert found.next_signal.tolist() == longer
    assert found.filtered[2].tolist() == chain.decode(signals[:3]).smoothed[2].tolist()


@pytest.mark.parametrize("seed", range(8))
def test_against_hmmlearn(seed):
    chain = random_chain(seed)
    sequences = [sample(chain, length, seed + length) for length in (300, 50)]
    peer = CategoricalHMM(len(chain.states), n_features=len(chain.signals), n_iter=3, tol=-1, init_params="")
    peer.startprob_, peer.transmat_, peer.emissionprob_ = chain.start, chain.transitions, chain.emissions
    found, column = chain.decode(sequences[0]), sequences[0][:, None]
    assert found.log_likelihood == pytest.approx(peer.score(column), rel=1e-12)
    assert found.smoothed == pytest.approx(peer.predict_proba(column), abs=1e-10)
    path = np.array([chain.states.index(state) for state in found.viterbi])
    chances = [chain.start[path[0]], *chain.transitions[path[:-1], path[1:]], *chain.emissions[path, sequences[0]]]
    assert np.log(chances).sum() == pytest.approx(peer.decode(column)[0], rel=1e-12)
    peer.fit(np.concatenate(sequences)[:, None], [300, 50])
    fitted = chain.refit(sequences, 3)
    assert fitted.transitions == pytest.approx(peer.transmat_, abs=1e-9)
    assert fitted.emissions == pytest.approx(peer.emissionprob_, abs=1e-9)
    assert chain.refit(sequences[:1]).log_likelihood(sequences[0]) > chain.refit(sequences[:1], 1).log_likelihood(
        sequences[0]
    )


def test_in_symbols():
    p, q = sympy.symbols("p q", positive=True)
    chain = HiddenChain(["a", "b"], ["0", "1"], [1, 0], [[1 - p, p], [0, 1]], [[1 - q, q], [0, 1]])
    assert sympy.expand(chain.decode("01").likelihood - (1 - q) * (p + (1 - p) * q)) == 0


def test_a_million_signals():
    """Each period of four signals has the same chance."""
    one, many = (hmm("two-units-group-reserve", np.array([*[2, 1, 0, 1] * n, 2]), signal=WORKING) for n in (1, 250_000))
    assert many.decoding.log_likelihood == pytest.approx(250_000 * float(one.decoding.log_likelihood), rel=1e-12)
    assert many.decoding.viterbi[-5:] == one.decoding.viterbi


def test_a_state_whose_chance_underflows_and_comes_back():
    chain = HiddenChain(["a", "b"], ["0", "1", "2"], [0.5, 0.5], np.eye(2), [[0.9, 0.1, 0], [0.1, 0.8, 0.1]])
    truth = math.log(0.5) + 401 * math.log(0.1)
    assert float(chain.decode("0" * 400 + "2").log_likelihood) == pytest.approx(truth)


def test_an_impossible_sequence_names_its_first_impossible_position():
    with pytest.raises(InputError, match="signal 4: '0' is impossible after those before it"):
        hmm("two-units-group-reserve", [2, 1, 2, 0, 1], signal=WORKING)
    with pytest.raises(InputError, match="signal 2: unknown signal '7'"):
        hmm("two-units-group-reserve", [2, 7], signal=WORKING)


def test_noise_makes_it_possible_and_is_an_emission_matrix():
    noisy = hmm("two-cells-in-series", [1, 1, 0], signal="d1 == working and d2 == working", noise="1/10")
    matrix = {"00": {"0": 0.1, "1": 0.9}, "10": {"0": 0.9, "1": 0.1}, "01": {"0": 0.9, "1": 0.1}}
    assert noisy.as_dict() == hmm("two-cells-in-series", [1, 1, 0], emissions=matrix).as_dict()
    assert abs(noisy.decoding.likelihood - Decimal("0.009")) < Decimal("1e-20")


def test_a_state_that_is_never_visited_keeps_its_row():
    result = hmm("two-units-group-reserve", [2, 1, 0, 1, 2, 1, 0], signal=WORKING, fit=1).as_dict()
    assert result["fitted"]["transitions"]["001"] == result["transitions"]["001"]


def test_the_reserve_is_recovered_from_the_signals():
    model = load_model("two-units-group-reserve")
    signals = sample(hmm(model.with_parameters(h=0.8), [2], signal=WORKING).chain, 60_000, 1)
    name, value, error = hmm(model, signals, signal=WORKING, fit_parameter=("h", 0.1, 3)).parameter
    assert name == "h"
    assert abs(value - 0.8) < 4 * error < 0.15


def test_viterbi_alone_is_the_path_of_the_whole_decoding():
    random = np.random.default_rng(3)
    start, moves, emits = (random.dirichlet(np.ones(size), rows) for size, rows in ((4, None), (4, 4), (2, 4)))
    chain, signals = HiddenChain(list("abcd"), ["0", "1"], start, moves, emits), random.integers(2, size=200)
    assert chain.viterbi(signals) == list(chain.decode(signals).viterbi)
