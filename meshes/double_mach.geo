// The double Mach reflection of Woodward and Colella: 4 by 1, with a wall from x = 1/6.
//   gmsh -2 meshes/double_mach.geo
// The cells are squares, of which `n` lie ahead of the wall.
DefineConstant[ n = 4 ];

Point(1) = {0, 0, 0};  Point(2) = {1 / 6, 0, 0};  Point(3) = {4, 0, 0};
Point(4) = {0, 1, 0};  Point(5) = {1 / 6, 1, 0};  Point(6) = {4, 1, 0};

Line(1) = {1, 2};  Line(2) = {4, 5};                     Transfinite Curve{1:2} = n + 1;
Line(3) = {2, 3};  Line(4) = {5, 6};                     Transfinite Curve{3:4} = 23 * n + 1;
Line(5) = {1, 4};  Line(6) = {2, 5};  Line(7) = {3, 6};  Transfinite Curve{5:7} = 6 * n + 1;

Curve Loop(1) = {1, 6, -2, -5};  Plane Surface(1) = {1};
Curve Loop(2) = {3, 7, -4, -6};  Plane Surface(2) = {2};
Transfinite Surface{1:2};
Recombine Surface{1:2};

Physical Curve("inlet") = {1, 5};
Physical Curve("top") = {2, 4};
Physical Curve("outlet") = {7};
Physical Curve("wedge") = {3};
Physical Surface("fluid") = {1:2};
