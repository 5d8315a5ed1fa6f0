"""The equations of the centroidal problem, on a time grid."""
