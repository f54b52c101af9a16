# Written by dydcsp deploy. Put your own variables in group_vars/ or host_vars/.
dydcsp:
  hosts:
    "a":
      ansible_host: "127.0.0.1"
      dydcsp_folder: "a"
    "b":
      ansible_host: "127.0.0.1"
      dydcsp_folder: "b"
