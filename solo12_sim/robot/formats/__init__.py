"""URDF, xacro and MJCF files, each read into the elements of a URDF, and the meshes that they name."""
