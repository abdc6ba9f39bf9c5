function mpc = feeder
% A made-up 11 kV feeder with two arms. The last two branches are ties, which are normally open.
mpc.version = '2';
mpc.baseMVA = 10;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3 0    0    0 0 1 1 0 11 1 1    1;
  2 1 0.40 0.15 0 0 1 1 0 11 1 1.05 0.9;
  3 1 0.55 0.20 0 0 1 1 0 11 1 1.05 0.9;
  4 1 0.30 0.12 0 0 1 1 0 11 1 1.05 0.9;
  5 1 0.70 0.35 0 0 1 1 0 11 1 1.05 0.9;
  6 1 0.60 0.25 0 0 1 1 0 11 1 1.05 0.9;
  7 1 0.25 0.10 0 0 1 1 0 11 1 1.05 0.9;
  8 1 0.35 0.10 0 0 1 1 0 11 1 1.05 0.9;
  9 1 0.20 0.05 0 0 1 1 0 11 1 1.05 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 0 0 5 -5 1 10 1 8 0;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
  1 2 0.030 0.025 0 6 0 0 0 0 1 0 0;
  2 3 0.055 0.040 0 4 0 0 0 0 1 0 0;
  3 4 0.060 0.040 0 4 0 0 0 0 1 0 0;
  4 5 0.070 0.045 0 4 0 0 0 0 1 0 0;
  5 6 0.065 0.040 0 4 0 0 0 0 1 0 0;
  1 7 0.035 0.030 0 6 0 0 0 0 1 0 0;
  7 8 0.050 0.035 0 4 0 0 0 0 1 0 0;
  8 9 0.060 0.040 0 4 0 0 0 0 1 0 0;
  9 6 0.080 0.050 0 4 0 0 0 0 0 0 0;
  8 4 0.090 0.060 0 4 0 0 0 0 0 0 0;
];
