function mpc = seven_buses
% A made-up network. Cheap power at bus 1 reaches the loads over two rings, and bus 7 hangs on one line.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3   0 0 0 0 1 1 0 220 1 1.1 0.9;
  2 1  80 0 0 0 1 1 0 220 1 1.1 0.9;
  3 2 120 0 0 0 1 1 0 220 1 1.1 0.9;
  4 1 150 0 0 0 1 1 0 220 1 1.1 0.9;
  5 2  90 0 0 0 1 1 0 220 1 1.1 0.9;
  6 1 110 0 0 0 1 1 0 220 1 1.1 0.9;
  7 1  30 0 0 0 1 1 0 220 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 0 0 0 0 1 100 1 600 100;
  3 0 0 0 0 1 100 1 180   0;
  5 0 0 0 0 1 100 1 150   0;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
  1 2 0 0.040 0 260 0 0 0 0 1 -360 360;
  1 4 0 0.050 0 200 0 0 0 0 1 -360 360;
  1 6 0 0.110 0 220 0 0 0 0 1 -360 360;
  2 3 0 0.060 0 180 0 0 0 0 1 -360 360;
  3 4 0 0.070 0 120 0 0 0 0 1 -360 360;
  4 5 0 0.050 0 120 0 0 0 0 1 -360 360;
  5 6 0 0.080 0 120 0 0 0 0 1 -360 360;
  6 7 0 0.030 0  60 0 0 0 0 1 -360 360;
];

% model startup shutdown n c1 c0
mpc.gencost = [
  2 0 0 2 22 0;
  2 0 0 2 38 0;
  2 0 0 2 47 0;
];
