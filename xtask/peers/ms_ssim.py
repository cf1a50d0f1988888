"""Prints the milliseconds that pytorch-msssim takes for a 1080p frame on one core."""

import statistics
import time

import torch
from pytorch_msssim import ms_ssim

ROUNDS = 11


def picture(period: int) -> torch.Tensor:
    return (torch.arange(1920 * 1080) % period).reshape(1, 1, 1080, 1920).float()


def main() -> None:
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    clean, shown = picture(251), picture(241)

    seconds = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        ms_ssim(clean, shown, data_range=255)
        seconds.append(time.perf_counter() - start)
    print(1e3 * statistics.median(seconds))


main()
