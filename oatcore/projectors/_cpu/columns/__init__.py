"""Binning by squared distance, a whole column of the grid at a time.

On a simple cubic sublattice the squared distance to a detector is a[i] + b[j] + c[k]. So a projection is:

1. Spread each column (all k, side by side in lanes) over bins of a[i] + b[j]. One index serves every lane.
   Lane k then holds the histogram of plane k.
2. Shift each plane's histogram by its c[k], and sum them. This costs per bin, not per point.
3. Undo the blur of both steps, and rebin from squared distance to distance. The usual filter follows.

Detectors that differ only along k form a family, and share step 1.
"""
