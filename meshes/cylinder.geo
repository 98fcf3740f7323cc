// A circular cylinder of diameter 1 in a ring of curved quadrilaterals.
//   gmsh -2 meshes/cylinder.geo
// Change a constant with, for example, -setnumber around 6.
DefineConstant[ far = 50, around = 4, outward = 15, growth = 1.35 ];

Point(1) = {0, 0, 0};
For i In {0:3}
  angle = (2 * i - 1) * Pi / 4;
  Point(10 + i) = {0.5 * Cos(angle), 0.5 * Sin(angle), 0};
  Point(20 + i) = {far * Cos(angle), far * Sin(angle), 0};
  Line(30 + i) = {10 + i, 20 + i};
EndFor
For i In {0:3}
  next = (i + 1) % 4;
  Circle(10 + i) = {10 + i, 1, 10 + next};
  Circle(20 + i) = {20 + i, 1, 20 + next};
  Curve Loop(1 + i) = {30 + i, 20 + i, -(30 + next), -(10 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor

// Each quarter is a structured block. The counts are of points, one more than of cells.
Transfinite Curve{10:13, 20:23} = around + 1;
Transfinite Curve{30:33} = outward + 1 Using Progression growth;
Transfinite Surface{1:4};
Recombine Surface{1:4};
Mesh.ElementOrder = 3;

Physical Curve("cylinder") = {10:13};
Physical Curve("far") = {20:23};
Physical Surface("fluid") = {1:4};
