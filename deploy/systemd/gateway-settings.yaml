# Copy this to /var/lib/linkwright/settings.yaml on the robot's machine, and fill it in.
version: 1
host: 0.0.0.0
redis: rediss://:PASSWORD@server:6379?ssl_ca_certs=/var/lib/linkwright/tls/ca.pem
