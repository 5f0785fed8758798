/* Where the portable code meets a particular board. */
#ifndef WSMS_BOARD_H
#define WSMS_BOARD_H

#include <stdint.h>

#include "config.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The board calls these. Only wsms_trigger may be called from an interrupt. */

/* Once, with a number that differs from the last boot's. Mutes every chain. */
void wsms_begin(uint16_t boot_count);
/* With each byte from the serial port. */
void wsms_receive(uint8_t byte);
/* As often as possible, and between any two received bytes. */
void wsms_prepare_step(void);
/* On each pulse of the trigger line. */
void wsms_trigger(void);

/* The board provides these. */

void board_send(uint8_t byte);
/* A state is, for each chain in turn, every element's code and then the chain's enable. */
void board_shift_code(uint16_t code);
void board_shift_enable(uint8_t on);
/* Makes the state that was shifted out take effect, all at once. Called from the interrupt too. */
void board_latch(void);
void board_settle(void);

#ifdef __cplusplus
}
#endif

#endif
