// A tied pair, a weight and a kink: what the versions of the certificate format treat differently.
dtmc

const double a;
const double b;
const double w;

module m
  s : [0..5];
  [] s=0 -> a : (s'=1) + b : (s'=2);
  [] s=1 -> w/(w+1) : (s'=3) + 1/(w+1) : (s'=4);
  [] s=2 -> max(0,a-0.5) : (s'=5) + 1-max(0,a-0.5) : (s'=0);
  [] s>2 -> true;
endmodule
