file: package://example-robot-data/robots/anymal_c_simple_description/urdf/anymal.urdf
