dtmc
const double p; // at 0, the first cycle is never left
module m
  s : [0..3];
  [] s=0 -> (s'=1);
  [] s=1 -> p : (s'=2) + 1-p : (s'=0);
  [] s=2 -> 0.5 : (s'=3) + 0.5 : true;
  [] s=3 -> (s'=2);
endmodule
rewards s=0 : 2; s=3 : 1; endrewards
