"""Other solvers on the same problems. None of them uses code of the product."""
