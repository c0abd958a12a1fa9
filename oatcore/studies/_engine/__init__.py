"""What runs any study: units, their scheduling and their costs."""
