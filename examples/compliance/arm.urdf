<?xml version="1.0"?>
<!-- Three hinges in a horizontal plane, with the proportions of a person's arm. -->
<robot name="arm">
  <link name="base"/>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.23 0 0"/><mass value="0.46"/>
      <inertia ixx="0.0001" iyy="0.0081" izz="0.0081" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.23 0 0"/><geometry><box size="0.46 0.03 0.02"/></geometry></visual>
  </link>
  <link name="forearm">
    <inertial>
      <origin xyz="0.215 0 0"/><mass value="0.43"/>
      <inertia ixx="0.0001" iyy="0.0066" izz="0.0066" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.215 0 0"/><geometry><box size="0.43 0.03 0.02"/></geometry></visual>
  </link>
  <link name="hand">
    <inertial>
      <origin xyz="0.055 0 0"/><mass value="0.11"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.055 0 0"/><geometry><box size="0.11 0.03 0.02"/></geometry></visual>
  </link>
  <link name="tool">
    <inertial>
      <mass value="0.001"/><inertia ixx="1e-7" iyy="1e-7" izz="1e-7" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="shoulder" type="continuous">
    <parent link="base"/><child link="upper_arm"/>
    <origin xyz="0 0 0.3"/><axis xyz="0 0 1"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/>
    <origin xyz="0.46 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="0" effort="20" velocity="2"/>
  </joint>
  <joint name="wrist" type="continuous">
    <parent link="forearm"/><child link="hand"/>
    <origin xyz="0.43 0 0"/><axis xyz="0 0 1"/>
  </joint>
  <joint name="flange" type="fixed">
    <parent link="hand"/><child link="tool"/>
    <origin xyz="0.11 0 0"/>
  </joint>
</robot>
