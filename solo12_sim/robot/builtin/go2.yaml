file: package://example-robot-data/robots/go2_description/urdf/go2.urdf
