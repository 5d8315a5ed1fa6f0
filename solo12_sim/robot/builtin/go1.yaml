file: package://example-robot-data/robots/go1_description/urdf/go1.urdf
