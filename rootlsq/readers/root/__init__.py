"""ROOT files and objects, through uproot, PyROOT or `hist`."""
