"""The audit of the paper: its claims, its figures, and the measures that judge them."""

from rtlib.paper.ledger.claims import by_county, inside, published_gaps, wave_peaks, widths
from rtlib.paper.ledger.comparisons import COMPARISON_STUDY, compare_with_authors
from rtlib.paper.ledger.glm import glm_mimics
from rtlib.paper.ledger.paper_map import PAPER_MAP, counterparts
