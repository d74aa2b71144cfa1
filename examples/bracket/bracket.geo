// An L-shaped bracket in mm, with a steel bush in its eye. Mesh it with: gmsh -2 -order 2 bracket.geo
h = 4;
Point(1) = {0, 0, 0, h};    Point(2) = {80, 0, 0, h};      Point(3) = {80, 15, 0, h};
Point(4) = {95, 15, 0, h};  Point(5) = {80, 30, 0, h};     Point(6) = {42, 30, 0, h / 2};
Point(7) = {42, 42, 0, h};  Point(8) = {30, 42, 0, h / 2}; Point(9) = {30, 80, 0, h};
Point(10) = {0, 80, 0, h};
Line(1) = {1, 2};  Circle(2) = {2, 3, 4};  Circle(3) = {4, 3, 5};  Line(4) = {5, 6};
Circle(5) = {6, 7, 8};  Line(6) = {8, 9};  Line(7) = {9, 10};  Line(8) = {10, 1};
For ring In {1 : 2}
  radius = 2 + 3.5 * ring;
  For k In {0 : 3}
    Point(100 * ring + k) = {80 + radius * Cos(k * Pi / 2), 15 + radius * Sin(k * Pi / 2), 0, h / 1.5};
  EndFor
  For k In {0 : 3}
    Circle(100 * ring + k) = {100 * ring + k, 3, 100 * ring + (k + 1) % 4};
  EndFor
  Curve Loop(ring) = {100 * ring : 100 * ring + 3};
EndFor
Curve Loop(3) = {1 : 8};
Plane Surface(1) = {3, 2};
Plane Surface(2) = {2, 1};
Physical Surface("composite") = {1};
Physical Surface("steel bush") = {2};
Physical Curve("wall") = {7};
Physical Curve("eye") = {100 : 103};
