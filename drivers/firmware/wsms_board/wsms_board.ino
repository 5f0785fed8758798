// The Arduino layer, for a chain of shift registers with one latch, such as the 74HC595.
// Each code is a byte, or two with the high one first above 256 states. Each enable is a byte.
#include <Arduino.h>
#include <EEPROM.h>
#include <SPI.h>

#include "board.h"

const uint8_t TRIGGER_PIN = 2;         // the instrument's pulse after each point, rising edge
const uint8_t OUTPUT_DISABLE_PIN = 9;  // pull it up, so that the registers' power-up state is never output
const uint8_t LATCH_PIN = 10;
const int BOOT_COUNT_ADDRESS = 0;

void board_send(uint8_t byte) { Serial.write(byte); }

#ifdef SPDR
// On an AVR the next code is worked out while the last is still going, which saves a quarter of a step.
static bool is_shifting;

static inline __attribute__((always_inline)) void finish_shifting() {
    while (is_shifting && !(SPSR & _BV(SPIF))) continue;
}

static inline __attribute__((always_inline)) void shift(uint8_t byte) {
    finish_shifting();
    SPDR = byte;
    is_shifting = true;
}
#else
static void finish_shifting() {}
static void shift(uint8_t byte) { SPI.transfer(byte); }
#endif

void board_shift_code(uint16_t code) {
    if (WSMS_STATES > 256) shift(code >> 8);
    shift(code & 0xFF);
}

void board_shift_enable(uint8_t on) {
    shift(on);
    finish_shifting();
}

void board_latch() {
    digitalWrite(LATCH_PIN, HIGH);
    digitalWrite(LATCH_PIN, LOW);
}

void board_settle() { delayMicroseconds(WSMS_SETTLING_US); }

static uint16_t count_this_boot() {
    uint16_t boots;
    EEPROM.get(BOOT_COUNT_ADDRESS, boots);
    return EEPROM.put(BOOT_COUNT_ADDRESS, ++boots);
}

void setup() {
    SPI.begin();
    SPI.beginTransaction(SPISettings(8000000, MSBFIRST, SPI_MODE0));
    digitalWrite(LATCH_PIN, LOW);
    pinMode(LATCH_PIN, OUTPUT);
    wsms_begin(count_this_boot());
    digitalWrite(OUTPUT_DISABLE_PIN, LOW);
    pinMode(OUTPUT_DISABLE_PIN, OUTPUT);
    pinMode(TRIGGER_PIN, INPUT_PULLUP);
    attachInterrupt(digitalPinToInterrupt(TRIGGER_PIN), wsms_trigger, RISING);
    Serial.begin(WSMS_BAUD);
}

void loop() {
    wsms_prepare_step();
    if (Serial.available()) wsms_receive(Serial.read());
}
