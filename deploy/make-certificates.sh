#!/bin/sh
# Writes ca.pem, cert.pem and key.pem for one cluster into a new folder:  sh make-certificates.sh FOLDER
# Whoever can read key.pem can run code on the cluster.
set -eu
umask 077
mkdir "${1:?Name a new folder.}"
cd "$1"

mkdir signing
touch signing/index
echo 01 >signing/serial
cat >signing/settings <<END
[ca]
default_ca = signing
[signing]
database = signing/index
serial = signing/serial
new_certs_dir = signing
default_md = sha256
policy = names
[names]
commonName = supplied
[authority]
basicConstraints = critical, CA:true
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[member]
basicConstraints = CA:false
authorityKeyIdentifier = keyid
END

new_key() {
    openssl req -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -out signing/request "$@"
}
# Valid from long ago until a year from now, so that a machine whose clock is behind is let in.
sign() {
    openssl ca -batch -notext -config signing/settings -keyfile signing/key -in signing/request \
        -startdate 200101000000Z -days 365 "$@"
}
new_key -subj "/CN=smilecube authority" -keyout signing/key
sign -selfsign -extensions authority -out ca.pem
new_key -subj "/CN=smilecube" -keyout key.pem
sign -cert ca.pem -extensions member -out cert.pem
rm -r signing
