# Learnt from 101 poses. The axes are the body's: x, y, z, roll, pitch, yaw.
# The noise found in the poses, in m and rad: [3.7e-09, 4.1e-09, 7.8e-09, 1.6e-09, 8.7e-09, 4.1e-10]
prior:
  alpha: [1.1722, 1.5687, 1.4694, 0.59158, 1.1526, 0.098993]
  qc: [2.1099, 2.5099, 9.1213, 0.39039, 11.397, 0.024931]
