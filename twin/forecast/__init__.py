"""What the line will make, and how well the twin has foreseen it so far."""

from twin.forecast.actual import parts_made
from twin.forecast.backtests import Backtest, backtest
from twin.forecast.futures import forecast_shift, predict
from twin.forecast.self_check import self_check

__all__ = ["Backtest", "backtest", "forecast_shift", "parts_made", "predict", "self_check"]
