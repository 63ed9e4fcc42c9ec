"""Why a sound fit's latest Rt may still not be taken at face value."""
