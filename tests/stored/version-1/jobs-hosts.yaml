a: {address: "127.0.0.1:36937"}
b: {address: "127.0.0.1:45991", metrics: 9464, device_files: [/dev/ttyUSB0]}
