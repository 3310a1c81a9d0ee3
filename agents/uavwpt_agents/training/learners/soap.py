"""SOAP (Vyas and others, 2024): Adam, in the eigenbases of each matrix's gradient covariances."""

from collections.abc import Iterable

import torch

_MOMENTUM, _MEMORY = 0.9, 0.99
_STEPS_PER_BASIS = 10


class Soap(torch.optim.Optimizer):
    """A vector is treated as a matrix of one row."""

    def __init__(self, parameters: Iterable[torch.nn.Parameter]) -> None:
        super().__init__(parameters, {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for weight in group["params"]:
            direction = _direction(self.state[weight], weight.grad.reshape(-1, weight.shape[-1]))
            weight -= group["lr"] * direction.reshape(weight.shape)


def _direction(state: dict[str, torch.Tensor], gradient: torch.Tensor) -> torch.Tensor:
    covariances = {"rows": gradient @ gradient.T, "columns": gradient.T @ gradient}
    if not state:
        state |= {"count": torch.zeros(()), "mean": torch.zeros_like(gradient), "square": torch.zeros_like(gradient)}
        state |= {side: torch.zeros_like(covariance) for side, covariance in covariances.items()}
    for side, covariance in covariances.items():
        state[side].lerp_(covariance, 1 - _MEMORY)
        if state["count"] % _STEPS_PER_BASIS == 0:
            state[f"basis of {side}"] = torch.linalg.eigh(state[side].double()).eigenvectors.float()
    state["count"] += 1
    left, right = state["basis of rows"], state["basis of columns"]
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    state["square"].lerp_((left.T @ gradient @ right).square(), 1 - _MEMORY)
    mean = left.T @ state["mean"] @ right / (1 - _MOMENTUM ** state["count"])
    spread = (state["square"] / (1 - _MEMORY ** state["count"])).sqrt()
    return left @ (mean / (spread + 1e-8)).clamp(-1, 1) @ right.T
