import pytest
import torch

from dft_hf.training.closed_form.calibration import best_factor, best_factors
from dft_hf.training.closed_form.ridge import Ridge, blend, fit_ridge


def centred(*shape):
    x = torch.randn(shape, dtype=torch.float64)
    return x - x.mean((0, 1))


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("size", [4, 50])
def test_the_weights_and_errors_equal_those_of_refitting_without_each_recording(copies, size):
    torch.manual_seed(0)
    x, y = centred(8, copies, size), centred(8, copies, 2)
    penalty = 0.1 * x.square().sum(2).mean()

    def solve(rows):
        a, b = x[rows].flatten(0, 1), y[rows].flatten(0, 1)
        c = a - a.mean(0)
        weight = torch.linalg.solve(c.T @ c + penalty * torch.eye(size), c.T @ b)
        return weight, b.mean(0) - a.mean(0) @ weight

    fit = fit_ridge(x, y, torch.tensor([0.1], dtype=torch.float64))
    torch.testing.assert_close(fit.weight, solve(torch.arange(8))[0])
    for left in range(8):
        weight, bias = solve(torch.arange(8) != left)
        torch.testing.assert_close(fit.errors[left], y[left] - x[left] @ weight - bias)


def test_noise_gets_a_high_penalty_and_a_signal_a_low_one():
    torch.manual_seed(0)
    x = centred(200, 1, 50)
    assert fit_ridge(x, x[..., :1]).weight[0, 0] > 0.99
    noise = centred(200, 1, 1)
    assert fit_ridge(x, noise).weight.norm() < 0.5 * torch.linalg.lstsq(x[:, 0], noise[:, 0]).solution.norm()


def test_a_blend_favours_small_errors_the_more_recordings_there_are():
    def share_of_the_better(count):
        errors = torch.ones(count, 1, 1)
        return blend([Ridge(torch.ones(1, 1), errors), Ridge(torch.ones(1, 1), 2 * errors)]).weight[0, 0]

    assert 0.5 < share_of_the_better(4) < 0.7
    assert share_of_the_better(400) == 1


def test_calibration_finds_the_scale_of_the_true_logits_and_drops_a_useless_model():
    torch.manual_seed(0)
    logits = 2 * torch.randn(2000, 3)
    labels = torch.distributions.Categorical(logits=logits).sample()
    assert best_factor(logits / 5, labels) == pytest.approx(5, rel=0.1)
    assert best_factors(torch.randn(2000, 3), logits / 2, labels) == pytest.approx((0, 2), abs=0.21)


def test_a_few_right_answers_do_not_give_certainty():
    labels = torch.tensor([0, 1] * 4)
    scores = torch.eye(2)[labels]
    assert 0.9 < (best_factor(scores, labels) * scores).softmax(1).max() < 0.97
