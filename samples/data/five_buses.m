function mpc = five_buses
% A made-up meshed network. Cheap power at bus 1 is held back by the line from 1 to 4.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3   0  0 0  0 1 1 0 230 1 1.06 0.94;
  2 2  60 20 0  0 1 1 0 230 1 1.06 0.94;
  3 1 140 45 0 15 1 1 0 230 1 1.06 0.94;
  4 1 170 50 0  0 1 1 0 230 1 1.06 0.94;
  5 2  40 10 0  0 1 1 0 115 1 1.06 0.94;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 0 0 150 -100 1 100 1 400 50;
  2 0 0 100  -60 1 100 1 150  0;
  5 0 0  90  -50 1 100 1 160  0;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
  1 2 0.008 0.060 0.04 220 0 260 0    0 1 -30 30;
  1 4 0.010 0.080 0.05 130 0 160 0    0 1 -30 30;
  2 3 0.009 0.070 0.04 200 0 240 0    0 1 -30 30;
  3 4 0.012 0.090 0.05 120 0 150 0    0 1 -30 30;
  4 5 0.002 0.050 0    150 0 180 0.98 0 1 -30 30;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
  2 0 0 3 0.004 16 0;
  2 0 0 3 0.020 31 0;
  2 0 0 3 0.030 44 0;
];
