/* What differs from board to board. Edit these, or pass them to the compiler with -D. */
#ifndef WSMS_CONFIG_H
#define WSMS_CONFIG_H

/* Give every board its own: a calibration is tied to it, and swapped ports are caught by it. */
#ifndef WSMS_SERIAL
#define WSMS_SERIAL "0001"
#endif

#ifndef WSMS_CHAINS
#define WSMS_CHAINS 2
#endif

/* Shifters in each chain. */
#ifndef WSMS_ELEMENTS
#define WSMS_ELEMENTS 16
#endif

/* Codes run from 0 to one less than this. No other is ever shifted out. */
#ifndef WSMS_STATES
#define WSMS_STATES 16
#endif

/* Two banks of this size hold the sequences. */
#ifndef WSMS_BANK_BYTES
#define WSMS_BANK_BYTES 512
#endif

/* Waited after a latch, before the command is acknowledged. */
#ifndef WSMS_SETTLING_US
#define WSMS_SETTLING_US 20
#endif

#ifndef WSMS_BAUD
#define WSMS_BAUD 115200
#endif

#endif
