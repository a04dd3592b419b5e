"""The names and scales of the first release's features.

Stored models hold these names, so they stay. In them, likeness is a correlation, earliness is
prematurity, and twins are the beats of most similar shape.
"""

FEATURE_SET = "beat-features-1"
# Each feature's standard deviation over DS1, rounded.
STANDARD_DEVIATIONS = {
    "qrs_unlikeness": 0.16,
    "qrs_recent_unlikeness": 0.16,
    "qrs_surprise": 0.54,
    "qrs_width": 0.28,
    "t_distance": 0.52,
    "p_likeness": 0.4,
    "p_recent_likeness": 0.39,
    "p_presence": 0.24,
    "p_steadiness": 0.37,
    "rr_minutes": 0.17,
    "rr_previous": 0.25,
    "rr_after": 0.15,
    "rr_ordinary": 0.17,
    "rr_long_recent": 0.18,
    "rr_long_minutes": 0.19,
    "irregularity": 0.44,
    "earliness_recent": 0.66,
    "earliness_minutes": 0.73,
    "twins_rr": 0.12,
    "twins_pause": 0.19,
    "twins_surprise": 0.52,
}
COLUMNS = tuple(STANDARD_DEVIATIONS)
