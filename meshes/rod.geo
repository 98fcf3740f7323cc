// The square rod's domain, for those who want to change it: the built-in case needs no file.
//   gmsh -3 meshes/rod.geo
// The constants count cells: along a side of the rod, ahead, behind, to each side, along the span.
DefineConstant[ across = 14, ahead = 24, behind = 41, beside = 29, layers = 16 ];

x[] = {-5.5, -0.5, 0.5, 15.5};  nx[] = {ahead, across, behind};  gx[] = {1 / 1.0834, 1, 1.0692};
y[] = {-8.5, -0.5, 0.5, 8.5};   ny[] = {beside, across, beside}; gy[] = {1 / 1.0842, 1, 1.0842};
span = 2;

// A lattice of 4 by 4 points, whose middle block is the rod.
For j In {0:3}
  For i In {0:3}
    Point(1 + i + 4 * j) = {x[i], y[j], 0};
  EndFor
EndFor
For m In {0:3}
  For i In {0:2}
    Line(101 + i + 4 * m) = {1 + i + 4 * m, 2 + i + 4 * m};
    Transfinite Curve{101 + i + 4 * m} = nx[i] + 1 Using Progression gx[i];
    Line(201 + m + 4 * i) = {1 + m + 4 * i, 5 + m + 4 * i};
    Transfinite Curve{201 + m + 4 * i} = ny[i] + 1 Using Progression gy[i];
  EndFor
EndFor
For j In {0:2}
  For i In {0:2}
    If (i != 1 || j != 1)
      s = 1 + i + 4 * j;
      Curve Loop(s) = {100 + s, 201 + s, -(104 + s), -(200 + s)};
      Plane Surface(s) = {s};
    EndIf
  EndFor
EndFor
near[] = Surface{:};
Transfinite Surface{near[]};
Recombine Surface{near[]};
Extrude {0, 0, span} { Surface{near[]}; Layers{layers}; Recombine; }

e = 1e-6;
rod[] = Surface In BoundingBox{x[1] - e, y[1] - e, -e, x[2] + e, y[2] + e, span + e};
far[] = Surface In BoundingBox{x[0] - e, y[0] - e, span - e, x[3] + e, y[3] + e, span + e};
outer[] = Abs(CombinedBoundary{ Volume{:}; });
outer[] -= {rod[], near[], far[]};

Physical Surface("rod") = {rod[]};
Physical Surface("farfield") = {outer[]};
// These names make the two ends periodic.
Physical Surface("periodic_0_l") = {near[]};
Physical Surface("periodic_0_r") = {far[]};
Physical Volume("fluid") = {Volume{:}};
