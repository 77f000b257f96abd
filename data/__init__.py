"""Example inputs, and the scripts that rebuild them and snowgrid/resources."""
