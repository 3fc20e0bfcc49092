import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bartlett as bt
from support.checks import assert_close
from support.reference import (
    MODELS,
    dense_epsilon,
    lawley_epsilon,
    model_options,
    random_design,
    random_eta,
)
from support.tuning import INSTRUCTION_SETS, PAIRS, TENSOR, tuned

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize("instructions", INSTRUCTION_SETS)
@given(
    seed=seeds,
    p=st.integers(1, 21),
    extra=st.integers(3, 600),
    model=st.sampled_from(MODELS),
    block=st.integers(1, 256),
    budget=st.sampled_from([1, 20_000, 1 << 26]),
    order=st.sampled_from("CF"),
)
def test_both_paths_over_shapes_blocks_and_budgets(
    instructions, seed, p, extra, model, block, budget, order
):
    rng = np.random.default_rng(seed)
    n = p + extra
    x = np.asarray(random_design(rng, n, p), order=order)
    eta, weights = rng.choice(random_eta(rng, 12, *model), n), rng.uniform(0.2, 4, n)
    expected = [dense_epsilon(x, eta, *model, weights)]
    if n < 40 and p < 7:
        expected.append(lawley_epsilon(x, eta, *model, weights))
    for path in (TENSOR, PAIRS):
        with tuned(instructions=instructions, path=path, block_rows=block, memory_budget=budget):
            assert_close(bt.epsilon(x, eta, weights=weights, **model_options(*model)), expected)


@given(seed=seeds, p=st.integers(1, 8), model=st.sampled_from(MODELS))
def test_invariances(seed, p, model):
    rng = np.random.default_rng(seed)
    x, eta, counts = random_design(rng, 50, p), random_eta(rng, 50, *model), rng.integers(0, 4, 50)
    options = model_options(*model)
    grouped = bt.epsilon(x, eta, weights=counts, **options)
    order = rng.permutation(np.repeat(np.arange(50), counts))
    assert_close(bt.epsilon(x[order], eta[order], **options), grouped)
    mixing = (np.linalg.qr(rng.normal(size=(p, p)))[0] + 0.2 * np.eye(p)) * 10.0 ** rng.integers(
        -8, 8, p
    )
    assert_close(bt.epsilon(x @ mixing, eta, weights=counts, **options), grouped)


@pytest.mark.parametrize(("degree", "tolerance"), [(2, 1e-9), (3, 1e-7)])
def test_raw_powers_of_the_year(degree, tolerance):
    rng = np.random.default_rng(3)
    year, eta = rng.integers(1990, 2011, 300).astype(float), rng.choice([-2.0, -1, 0.3], 300)
    powers = np.arange(degree + 1)
    assert_close(
        bt.epsilon(year[:, None] ** powers, eta),
        dense_epsilon((year[:, None] - 2000) ** powers, eta),
        tolerance,
    )


def test_aliased_columns_are_left_out():
    rng = np.random.default_rng(4)
    x, eta = random_design(rng, 30, 3), rng.normal(size=30)
    wider = np.column_stack([x[:, :2], x[:, 1] * 0.1 + 3, np.zeros(30), x[:, 2]])
    assert_close(bt.epsilon(wider, eta), dense_epsilon(x, eta))


def test_any_layout_and_type():
    rng = np.random.default_rng(5)
    x, eta = rng.integers(-9, 9, (90, 20)).astype(float), rng.normal(size=90)
    expected = dense_epsilon(x, eta)
    spread = np.zeros((180, 45))
    spread[::2, 3:43:2] = x
    packed = np.zeros(90, [("pad", "i1"), ("x", "f8", 20)])
    packed["x"] = x
    for view in (
        spread[::2, 3:43:2],
        x[:, ::-1],
        x.astype("f4"),
        x.astype(">f8"),
        x.astype(int),
        x.tolist(),
        packed["x"],
    ):
        assert_close(bt.epsilon(view, eta), expected)
    assert_close(bt.epsilon(x[::-1], eta[::-1]), expected)


def test_a_wide_design():
    rng = np.random.default_rng(6)
    x, eta = random_design(rng, 700, 150), rng.choice([-1.0, 0.5], 700)
    assert_close(bt.epsilon(x, eta, link="probit"), dense_epsilon(x, eta, link="probit"))


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"X": [[1, 0], [1, np.nan], [1, 2]]}, "NaN.*row 1, column 1"),
        ({"X": [[1, 0], [1, 1], [np.inf, 2]]}, "infinite.*row 2"),
        ({"X": [[1, 0], [1, 1e-200], [1, 0]]}, "rescale"),
        ({"X": [1, 2, 3]}, "2-dimensional"),
        ({"X": np.zeros((3, 2))}, "rank 0"),
        ({"X": np.empty((3, 0))}, "no columns"),
        ({"X": np.empty((0, 2)), "eta": []}, "no rows"),
        ({"eta": [0, np.nan, 0]}, "eta must be finite"),
        ({"eta": [0, np.inf, 0]}, "eta must be finite"),
        ({"eta": [0, 0]}, "length of eta"),
        ({"eta": [-900, -900, -900]}, "singular"),
        ({"eta": [0.5, 1.5, 0.5], "link": "identity"}, "inside"),
        ({"weights": [1, -1, 1]}, "not negative"),
        ({"weights": []}, "length of weights"),
        ({"link": "logti"}, "no link 'logti'.*logit"),
        ({"family": "binomal"}, "unknown family.*binomial"),
        ({"family": "negative_binomial"}, "needs theta"),
    ],
)
def test_bad_input(change, match):
    with pytest.raises(ValueError, match=match):
        bt.epsilon(**{"X": [[1, 0], [1, 1], [1, 2]], "eta": [0, 0, 0]} | change)
