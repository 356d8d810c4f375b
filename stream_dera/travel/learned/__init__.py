"""Travel times corrected from what drivers report, and the margins that their errors call for."""
