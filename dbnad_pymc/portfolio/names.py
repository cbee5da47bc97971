"""The names under which a backtest holds its models and their scores."""

MODEL = "model"
#: The name of the fitted model under each method of forecasting.
MODEL_NAMES = {"filter": "dbnad", "paper": "dbnad_paper"}
LOG_SCORES = ("log_score", "gaussian_log_score", "student_t_log_score")
